// SPDX-License-Identifier: GPL-2.0-or-later
/* The pre-shared keys, from their file to the link. */
#include "daemon/host.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/random.h>
#include <unistd.h>

#include "control/keyfile.h"
#include "daemon/log.h"

int host_read_keys(const struct daemon_config *config, struct keyring *ring, struct error *err)
{
	int ret;

	*ring = (struct keyring){ 0 };
	if (!config_has_keys(config))
		return 0;
	keyfile_protect_process();
	ret = keyfile_load(config->key_file, ring, err);
	if (!ret && config->role == ROLE_STA && ring->count != 1) {
		ret = error_set(err, EBADMSG, "%s: a station needs one key, and this file has %d",
				config->key_file, ring->count);
		wipe_secret(ring, sizeof(*ring));
	}
	if (ret)
		error_prefix(err, "key-file");
	return ret;
}

/* An empty ring would open the link, so a file with no key left gives one that nobody has. */
static void keep_keys(struct host *host, const struct keyring *ring)
{
	struct keyring *keys = &host->keys;

	*keys = *ring;
	host->key_count = ring->count;
	if (ring->count || !config_has_keys(&host->running.daemon))
		return;
	keys->count = 1;
	engine_random(keys->entry[0].key, sizeof(keys->entry[0].key));
}

int host_load_keys(struct host *host, struct error *err)
{
	struct keyring ring;
	int ret = host_read_keys(&host->running.daemon, &ring, err);

	if (!ret)
		keep_keys(host, &ring);
	wipe_secret(&ring, sizeof(ring));
	return ret;
}

static int hand_over(struct link *link, void *keys)
{
	link_set_keys(link, keys);
	return 0;
}

void host_replace_keys(struct host *host, const char *path, const struct keyring *ring)
{
	bool same = ring->count == host->key_count &&
		    !memcmp(ring->entry, host->keys.entry, ring->count * sizeof(ring->entry[0]));

	snprintf(host->running.daemon.key_file, sizeof(host->running.daemon.key_file), "%s", path);
	if (same)
		return;
	keep_keys(host, ring);
	engine_call(host->engine, hand_over, &host->keys);
	host_tell_security(host);
}

void host_tell_security(struct host *host)
{
	const struct daemon_config *config = &host->running.daemon;
	const char *path = config->key_file;

	if (!config_has_keys(config)) {
		host_tell(
			host, LOG_NOTICE, "notice",
			"the link is open: anyone in range can read and join it; key-file protects it");
		return;
	}
	if (host->key_count)
		host_tell(host, LOG_INFO, "notice", "the link is encrypted, with %d key%s from %s",
			  host->key_count, host->key_count == 1 ? "" : "s", path);
	else
		host_tell(host, LOG_WARNING, "warning", "%s has no key, so no station can join",
			  path);
	if (faccessat(AT_FDCWD, path, R_OK, AT_EACCESS))
		host_tell(host, LOG_WARNING, "warning",
			  "a reload will fail: %s must belong to the daemon's user", path);
}
