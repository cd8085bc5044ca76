// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Runs a fuzz target without libFuzzer, so that GCC's sanitizers can check it in every test run.
 *
 *   fuzz_NAME                  runs the seeds, then mutations of them that are the same every time
 *   fuzz_NAME FILE...          runs these inputs
 *   fuzz_NAME --seeds FOLDER   writes the seeds as libFuzzer's first corpus
 */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "base/rng.h"
#include "tests/fuzz/fuzz.h"

#define MAX_SEEDS 256
#define MAX_SIZE (1 << 20)
#define MAX_SPAN 256
/* Only ends a hang. */
#define TIMEOUT 900

struct input {
	uint8_t *data;
	size_t size;
};

int fuzz_rounds __attribute__((weak)) = 2000;

static struct input seeds[MAX_SEEDS], current;
static int seed_count;
static char crash_path[PATH_MAX];

/* Makes every sanitizer end in SIGABRT, where the input is saved. */
const char *__asan_default_options(void) __attribute__((visibility("default")));
const char *__ubsan_default_options(void) __attribute__((visibility("default")));

const char *__asan_default_options(void)
{
	return "abort_on_error=1";
}

const char *__ubsan_default_options(void)
{
	return "abort_on_error=1:print_stacktrace=1";
}

/* In memory of exactly its size, so that the sanitizer sees a read past the end. */
static struct input duplicate(const void *data, size_t size)
{
	struct input copy = { malloc(MAX(size, 1)), size };

	fuzz_assert(copy.data);
	if (size)
		memcpy(copy.data, data, size);
	return copy;
}

void fuzz_seed(const void *data, size_t size)
{
	fuzz_assert(seed_count < MAX_SEEDS && size <= MAX_SIZE);
	seeds[seed_count++] = duplicate(data, size);
}

static int save(const char *path, const struct input *input)
{
	int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC, 0666);

	return fd < 0 || write(fd, input->data, input->size) != (ssize_t)input->size || close(fd);
}

static void save_crash(int signal_number UNUSED)
{
	static const char saved[] = "the input is saved beside the program, as .crash\n";

	if (current.data && !save(crash_path, &current) &&
	    write(STDERR_FILENO, saved, sizeof(saved) - 1) < 0)
		_exit(2);
	_exit(EXIT_FAILURE);
}

static void run(const uint8_t *data, size_t size)
{
	current = duplicate(data, size);
	LLVMFuzzerTestOneInput(current.data, size);
	free(current.data);
	current.data = NULL;
}

/* Replaces @cut bytes at @at with @length bytes from @from, which lies outside the input. */
static void splice_in(struct input *in, size_t at, size_t cut, const void *from, size_t length)
{
	cut = MIN(cut, in->size - at);
	if (in->size - cut + length > MAX_SIZE)
		return;
	memmove(in->data + at + length, in->data + at + cut, in->size - at - cut);
	memcpy(in->data + at, from, length);
	in->size += length - cut;
}

static void mutate(struct input *in, struct rng *rng)
{
	static const uint8_t edges[] = {
		0, 1, 2, 8, 9, 0x7f, 0x80, 0xff, '\n', '"', ',', '-', '9'
	};
	const struct input *other = &seeds[rng_below(rng, seed_count)];
	/* Headers come first, and deserve more of the damage. */
	size_t at = rng_below(rng, (rng_below(rng, 3) ? in->size : MIN(in->size, 64)) + 1);
	size_t span = 1 + rng_below(rng, 1 + rng_below(rng, MAX_SPAN));
	size_t from = rng_below(rng, other->size);
	uint8_t bytes[4], old = at < in->size ? in->data[at] : 0;

	switch (rng_below(rng, 10)) {
	case 0:
		in->size = at;
		return;
	case 1:
		splice_in(in, at, span, "", 0);
		return;
	case 2:
		splice_in(in, at, rng_below(rng, 2) * span, other->data + from,
			  MIN(span, other->size - from));
		return;
	case 3:
		memset(bytes, rng_below(rng, 2) ? 0xff : 0, sizeof(bytes));
		splice_in(in, at, sizeof(bytes), bytes, sizeof(bytes));
		return;
	case 4:
	case 5:
		bytes[0] = edges[rng_below(rng, sizeof(edges))];
		break;
	case 6:
		bytes[0] = rng_next(rng);
		break;
	case 7:
		bytes[0] = old + rng_below(rng, 9) - 4;
		break;
	default:
		bytes[0] = old ^ 1 << rng_below(rng, 8);
	}
	splice_in(in, at, 1, bytes, 1);
}

static void run_mutations(struct input *work)
{
	struct rng rng = rng_seed(1, 0);

	run(work->data, 0);
	for (int i = 0; i < seed_count; i++)
		run(seeds[i].data, seeds[i].size);
	for (int round = 0; round < fuzz_rounds; round++) {
		const struct input *seed = &seeds[rng_below(&rng, seed_count)];

		work->size = 0;
		splice_in(work, 0, 0, seed->data, seed->size);
		for (int n = 1 << rng_below(&rng, 4); n; n--)
			mutate(work, &rng);
		run(work->data, work->size);
	}
	printf("%s: %d seeds and %d mutations passed\n", program_invocation_short_name, seed_count,
	       fuzz_rounds);
}

static int run_file(const char *path, struct input *work)
{
	FILE *file = fopen(path, "r");

	if (!file) {
		perror(path);
		return EXIT_FAILURE;
	}
	work->size = fread(work->data, 1, MAX_SIZE, file);
	fclose(file);
	run(work->data, work->size);
	return EXIT_SUCCESS;
}

static int write_seeds(const char *folder)
{
	char path[PATH_MAX];

	for (int i = 0; i < seed_count; i++) {
		snprintf(path, sizeof(path), "%s/seed-%d", folder, i);
		if (save(path, &seeds[i])) {
			perror(path);
			return EXIT_FAILURE;
		}
	}
	return EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
	static uint8_t room[MAX_SIZE];
	struct input work = { room, 0 };

	snprintf(crash_path, sizeof(crash_path), "%s.crash", argv[0]);
	signal(SIGABRT, save_crash);
	signal(SIGALRM, save_crash);
	alarm(TIMEOUT);
	fuzz_seeds();
	fuzz_assert(seed_count > 0);
	if (argc == 3 && !strcmp(argv[1], "--seeds"))
		return write_seeds(argv[2]);
	if (argc == 1)
		run_mutations(&work);
	for (int i = 1; i < argc; i++)
		if (run_file(argv[i], &work))
			return EXIT_FAILURE;
	return EXIT_SUCCESS;
}
