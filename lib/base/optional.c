// SPDX-License-Identifier: GPL-2.0-or-later
#include "base/optional.h"

#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>

#include "base/command.h"

static int find_functions(struct optional_library *library, struct error *err)
{
	void *handle = dlopen(library->file, RTLD_NOW | RTLD_GLOBAL);
	bool found = handle;

	for (int i = 0; found && i < library->count; i++) {
		library->functions[i] = dlsym(handle, library->names[i]);
		found = library->functions[i];
	}
	if (!found)
		return error_set(err, ELIBACC, "%s (%s)", library->missing, dlerror());
	atomic_store(&library->loaded, true);
	return 0;
}

int optional_load(struct optional_library *library, struct error *err)
{
	static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
	int ret = 0;

	pthread_mutex_lock(&lock);
	if (!atomic_load(&library->loaded))
		ret = find_functions(library, err);
	pthread_mutex_unlock(&lock);
	return ret;
}

void *optional_function(struct optional_library *library, int index)
{
	struct error err;

	if (!atomic_load(&library->loaded) && optional_load(library, &err))
		exit(command_fail("%s", err.text));
	return library->functions[index];
}
