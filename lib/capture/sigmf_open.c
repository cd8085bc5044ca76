// SPDX-License-Identifier: GPL-2.0-or-later
/* Finds the files of samples behind a name: a recording, a collection, an archive or a raw file. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/text.h"
#include "capture/sigmf_private.h"

#define SIGMF_COLLECTION ".sigmf-collection"

/* In these functions, @in is the archive that holds the file, or NULL for one on disk. */

static bool exists(const struct members *in, const char *path)
{
	struct stat st;

	for (int i = 0; in && i < members_count(in); i++)
		if (!strcmp(members_name(in, i), path))
			return true;
	return !in && !stat(path, &st);
}

/* Only a regular file: a pipe that the metadata names would block for ever. */
static FILE *open_file(const struct members *in, const char *path, struct error *err)
{
	struct stat st;
	FILE *file;

	if (!in && !stat(path, &st) && !S_ISREG(st.st_mode)) {
		error_write(err, "%s: not a regular file", path);
		return NULL;
	}
	file = in ? members_open(in, path) : fopen(path, "re");
	if (!file)
		error_write(err, "%s: %s", path, strerror(errno));
	return file;
}

static json_t *load_file(const struct members *in, const char *path, struct error *err)
{
	FILE *file = open_file(in, path, err);
	json_t *json;

	if (!file)
		return NULL;
	json = sigmf_load_json(file, err);
	fclose(file);
	if (!json)
		error_prefix(err, "%s", path);
	return json;
}

/* The path of @name in the folder of @path, or NULL. */
static char *beside(const char *path, const char *name)
{
	const char *slash = strrchr(path, '/');
	char *result;

	return asprintf(&result, "%.*s%s", slash ? (int)(slash + 1 - path) : 0, path, name) < 0 ?
		       NULL :
		       result;
}

static struct sigmf_part *new_part(struct sigmf_reader *r, const char *path, bool raw,
				   struct error *err)
{
	struct sigmf_part *p = &r->part[r->parts];

	if (r->parts == SIGMF_MAX_CHANNELS) {
		error_write(err, "%s: there are over %d channels", path, SIGMF_MAX_CHANNELS);
		return NULL;
	}
	r->parts++;
	p->info.name = p->meta_path = raw ? strdup(path) : sigmf_path(path, SIGMF_META);
	p->data_path = raw ? strdup(path) : sigmf_path(path, SIGMF_DATA);
	if (p->meta_path && p->data_path)
		return p;
	error_write(err, "%s: out of memory", path);
	return NULL;
}

/* Goes on from the part's metadata to its samples, which the caller may have opened. */
static int finish_part(struct sigmf_part *p, const struct members *in, struct error *err)
{
	if (sigmf_parse(p, err)) {
		error_prefix(err, "%s", p->meta_path);
		return -EINVAL;
	}
	if (!p->data && p->dataset) {
		free(p->data_path);
		p->data_path = beside(p->meta_path, p->dataset);
		if (!p->data_path)
			return error_set(err, ENOMEM, "%s: out of memory", p->meta_path);
	}
	if (!p->data) {
		p->data = open_file(in, p->data_path, err);
		p->owns_data = p->data;
	}
	return p->data ? sigmf_count_frames(p, err) : -EIO;
}

static int add_recording(struct sigmf_reader *r, const struct members *in, const char *path,
			 struct error *err)
{
	struct sigmf_part *p = new_part(r, path, false, err);

	if (p)
		p->meta = load_file(in, p->meta_path, err);
	return p && p->meta ? finish_part(p, in, err) : -EINVAL;
}

/* The recording lies beside its collection, or as an archive has it, in a folder of its name. */
static int add_stream(struct sigmf_reader *r, const struct members *in, const char *collection,
		      const char *name, struct error *err)
{
	char *base = beside(collection, name), *flat = base ? sigmf_path(base, SIGMF_META) : NULL;
	char *nested = NULL;
	int ret;

	if (!flat || asprintf(&nested, "%s/%s" SIGMF_META, base, name) < 0) {
		nested = NULL;
		ret = error_set(err, ENOMEM, "%s: out of memory", collection);
	} else {
		ret = add_recording(r, in, !exists(in, flat) && exists(in, nested) ? nested : flat,
				    err);
	}
	free(nested);
	free(flat);
	free(base);
	return ret;
}

static int add_collection(struct sigmf_reader *r, const struct members *in, const char *path,
			  struct error *err)
{
	json_t *json = load_file(in, path, err);
	const json_t *streams =
		json_object_get(json_object_get(json, "collection"), "core:streams");
	int ret = json ? 0 : -EINVAL;

	if (json && !json_array_size(streams))
		ret = error_set(err, EINVAL, "%s: the collection lists no core:streams", path);
	for (size_t i = 0; !ret && i < json_array_size(streams); i++) {
		/* SigMF 1.0 has a pair of name and hash where later versions have an object. */
		const json_t *stream = json_array_get(streams, i);
		const char *name =
			json_string_value(json_is_array(stream) ? json_array_get(stream, 0) :
								  json_object_get(stream, "name"));

		if (!name || !*name || *name == '/' || !strncmp(name, "../", 3) ||
		    strstr(name, "/../"))
			ret = error_set(err, EINVAL,
					"%s: stream %zu must name a recording within this folder",
					path, i);
		else
			ret = add_stream(r, in, path, name, err);
	}
	json_decref(json);
	return ret;
}

/* Without a collection to give their order, an archive's recordings go by their names. */
static int add_archive(struct sigmf_reader *r, struct sigmf_source *source, FILE *file,
		       struct error *err)
{
	const struct members *in = source->members = members_read(file, source->path, err);
	const char *collection = NULL;
	int before = r->parts, ret = 0;

	if (!in)
		return -EINVAL;
	for (int i = 0; i < members_count(in); i++) {
		if (!sigmf_ends_with(members_name(in, i), SIGMF_COLLECTION))
			continue;
		if (collection)
			return error_set(
				err, EINVAL,
				"%s: it holds several collections; unpack it, and name one",
				source->path);
		collection = members_name(in, i);
	}
	if (collection)
		return add_collection(r, in, collection, err);
	for (int i = 0; !ret && i < members_count(in); i++)
		if (sigmf_ends_with(members_name(in, i), SIGMF_META))
			ret = add_recording(r, in, members_name(in, i), err);
	if (!ret && r->parts == before)
		return error_set(err, EINVAL, "%s: the archive holds no SigMF recording",
				 source->path);
	return ret;
}

static bool is_archive(const char *path)
{
	static const char *const endings[] = { ".sigmf", ".tar", ".tgz", ".zip",
					       ".gz",	 ".xz",	 ".bz2", ".zst" };

	for (size_t i = 0; i < ARRAY_SIZE(endings); i++)
		if (sigmf_ends_with(path, endings[i]))
			return true;
	return false;
}

/* The endings that GNU Radio, UHD, SoapySDR and the common viewers give their files. */
static const char *datatype_by_name(const char *path)
{
	static const char *const known[][2] = {
		{ ".cf32", "cf32" }, { ".fc32", "cf32" }, { ".cfile", "cf32" }, { ".cf64", "cf64" },
		{ ".fc64", "cf64" }, { ".ci16", "ci16" }, { ".cs16", "ci16" },	{ ".sc16", "ci16" },
		{ ".ci8", "ci8" },   { ".cs8", "ci8" },	  { ".sc8", "ci8" },	{ ".cu8", "cu8" },
	};
	const char *dot = strrchr(path, '.');

	for (size_t i = 0; dot && i < ARRAY_SIZE(known); i++)
		if (!strcasecmp(dot, known[i][0]))
			return known[i][1];
	return NULL;
}

static int add_raw(struct sigmf_reader *r, const char *path, const char *datatype, int channels,
		   struct error *err)
{
	struct sigmf_part *p = new_part(r, path, true, err);

	if (!p)
		return -EINVAL;
	p->meta = json_pack("{s{ss+si}s[{si}]}", "global", "core:datatype", datatype,
			    strchr(datatype, '_') || sigmf_ends_with(datatype, "8") ? "" : "_le",
			    "core:num_channels", MAX(channels, 1), "captures", "core:sample_start",
			    0);
	if (!p->meta)
		return error_set(err, EINVAL, "%s: the datatype is not text", path);
	return finish_part(p, NULL, err);
}

static int add_source(struct sigmf_reader *r, struct sigmf_source *source, const char *meta_path,
		      const struct sigmf_raw *raw, struct error *err)
{
	const char *path = source->path;
	const char *datatype = raw->datatype ? raw->datatype : datatype_by_name(path);

	if (exists(NULL, meta_path) || sigmf_ends_with(path, SIGMF_META))
		return add_recording(r, NULL, path, err);
	if (sigmf_ends_with(path, SIGMF_COLLECTION))
		return add_collection(r, NULL, path, err);
	if (is_archive(path)) {
		source->file = open_file(NULL, path, err);
		return source->file ? add_archive(r, source, source->file, err) : -EIO;
	}
	if (datatype)
		return add_raw(r, path, datatype, raw->channels, err);
	if (!exists(NULL, path))
		return add_recording(r, NULL, path, err);
	return error_set(
		err, EINVAL,
		"%s: not a SigMF recording: there is no %s; for raw samples give --datatype", path,
		meta_path);
}

/* Each of the next two takes NULL for a reader that could not be allocated. */
static struct sigmf_source *new_source(struct sigmf_reader *r, const char *path, struct error *err)
{
	char *copy = r ? strdup(path) : NULL;

	if (!copy) {
		error_write(err, "%s: out of memory", path);
		return NULL;
	}
	r->source[r->sources].path = copy;
	return &r->source[r->sources++];
}

/* An error may quote a file, whose bytes must not drive the terminal. */
static struct sigmf_reader *finish(struct sigmf_reader *r, int ret, struct error *err)
{
	if (!ret && !sigmf_join(r, err))
		return r;
	if (err)
		text_make_printable(err->text);
	sigmf_close(r);
	return NULL;
}

static int assume_rate(struct sigmf_part *p, double rate, struct error *err)
{
	if (rate <= 0 || p->info.sample_rate == rate)
		return 0;
	if (p->info.sample_rate > 0)
		return error_set(err, EINVAL,
				 "%s: its sample rate is %.10g Hz, and not the one given",
				 p->meta_path, p->info.sample_rate);
	p->info.sample_rate = rate;
	if (json_object_set_new(json_object_get(p->meta, "global"), "core:sample_rate",
				json_real(rate)))
		return error_set(err, ENOMEM, "%s: out of memory", p->meta_path);
	return 0;
}

struct sigmf_reader *sigmf_open_all(const char *const *paths, int count,
				    const struct sigmf_raw *raw, struct error *err)
{
	struct sigmf_reader *r = calloc(1, sizeof(*r));
	int ret = 0;

	if (count < 1 || count > SIGMF_MAX_CHANNELS)
		ret = error_set(err, EINVAL, "%d files; valid: 1 to %d", count, SIGMF_MAX_CHANNELS);
	for (int i = 0; !ret && i < count; i++) {
		struct sigmf_source *source = new_source(r, paths[i], err);
		char *meta_path = sigmf_path(paths[i], SIGMF_META);

		ret = source && meta_path ? add_source(r, source, meta_path, raw, err) :
					    error_set(err, ENOMEM, "%s: out of memory", paths[i]);
		free(meta_path);
	}
	for (int i = 0; !ret && i < r->parts; i++)
		ret = assume_rate(&r->part[i], raw->sample_rate, err);
	return finish(r, ret, err);
}

struct sigmf_reader *sigmf_open_streams(FILE *meta, FILE *data, const char *name, struct error *err)
{
	struct sigmf_reader *r = calloc(1, sizeof(*r));
	struct sigmf_part *p = new_source(r, name, err) ? new_part(r, name, false, err) : NULL;

	if (p) {
		p->data = data;
		p->meta = sigmf_load_json(meta, err);
		if (!p->meta)
			error_prefix(err, "%s", p->meta_path);
	}
	return finish(r, p && p->meta ? finish_part(p, NULL, err) : -EINVAL, err);
}

struct sigmf_reader *sigmf_open_archive(FILE *archive, const char *name, struct error *err)
{
	struct sigmf_reader *r = calloc(1, sizeof(*r));
	struct sigmf_source *source = new_source(r, name, err);

	return finish(r, source ? add_archive(r, source, archive, err) : -ENOMEM, err);
}

void sigmf_close(struct sigmf_reader *r)
{
	if (!r)
		return;
	for (struct sigmf_part *p = r->part; p < r->part + r->parts; p++) {
		if (p->owns_data)
			fclose(p->data);
		json_decref(p->meta);
		free(p->header_bytes);
		free(p->segment);
		free(p->data_path);
		free(p->meta_path);
	}
	for (struct sigmf_source *s = r->source; s < r->source + r->sources; s++) {
		members_free(s->members);
		if (s->file)
			fclose(s->file);
		free(s->path);
	}
	free(r->segment);
	free(r);
}
