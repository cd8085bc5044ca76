// SPDX-License-Identifier: GPL-2.0-or-later
#include "daemon/tuning.h"

#include <errno.h>
#include <string.h>

/* In the order of writing: some radios move their carrier when the sample rate changes. */
static const struct knob {
	const char *key;
	enum radio_param param;
	bool of_chain;
} knobs[] = {
	{ "sample-rate", RADIO_SAMPLE_RATE, false },
	{ "frequency", RADIO_FREQUENCY, false },
	{ "tx-gain", RADIO_TX_GAIN, true },
	{ "rx-gain", RADIO_RX_GAIN, true },
	{ "enable", RADIO_ENABLE, true },
};

struct undo {
	int count;
	struct {
		enum radio_param param;
		int chain;
		double value;
	} step[ARRAY_SIZE(knobs) * MAX_CHAINS];
};

bool tuning_needs_frequency(const char *spec)
{
	return !strncmp(spec, "soapy", strlen("soapy"));
}

/* The spec is NULL where the section has no such key. */
static struct config_key key_of(const struct knob *knob, int section)
{
	return (struct config_key){ section, option_find(config_table(section), knob->key, NULL) };
}

static bool is_given(const struct config *config, struct config_key key)
{
	return key.spec && config_given(config, key);
}

static int write_knob(struct radio *radio, const struct knob *knob, int chain, double value,
		      bool force, struct undo *undo, struct error *err)
{
	double before;
	bool known = !radio_get(radio, knob->param, chain, &before, NULL);
	int ret;

	if (known && before == value && !force)
		return 0;
	ret = radio_set(radio, knob->param, chain, value, err);
	if (ret && knob->of_chain) {
		error_prefix(err, "chain%d.%s", chain, knob->key);
	} else if (ret) {
		error_prefix(err, "%s", knob->key);
	} else if (known) {
		undo->step[undo->count].param = knob->param;
		undo->step[undo->count].chain = chain;
		undo->step[undo->count++].value = before;
	}
	return ret;
}

int tuning_apply(struct radio *radio, const struct config *change, bool force, struct error *err)
{
	int chains = radio_info(radio)->chains, ret = 0;
	struct undo undo = { 0 };

	for (int chain = chains; chain < MAX_CHAINS; chain++)
		if (change->given[SECTION_CHAIN + chain])
			return error_set(err, ERANGE, "%s has no chain %d; valid: 0 to %d",
					 radio_info(radio)->name, chain, chains - 1);
	for (const struct knob *knob = knobs; knob < knobs + ARRAY_SIZE(knobs); knob++) {
		for (int chain = 0; !ret && chain < (knob->of_chain ? chains : 1); chain++) {
			struct config_key key = key_of(knob, SECTION_CHAIN + chain);

			if (!is_given(change, key))
				key = key_of(knob, SECTION_RADIO);
			if (is_given(change, key))
				ret = write_knob(radio, knob, chain, config_number(change, key),
						 force, &undo, err);
		}
	}
	while (ret && undo.count--)
		radio_set(radio, undo.step[undo.count].param, undo.step[undo.count].chain,
			  undo.step[undo.count].value, NULL);
	return ret;
}

static void read_knob(struct radio *radio, const struct knob *knob, struct config *config)
{
	int chains = knob->of_chain ? radio_info(radio)->chains : 1;
	struct config_key common = key_of(knob, SECTION_RADIO);
	double value = 0, first = 0;
	bool alike = true;

	for (int chain = 0; chain < chains; chain++) {
		if (radio_get(radio, knob->param, chain, &value, NULL))
			return;
		if (knob->of_chain)
			config_set_number(config, key_of(knob, SECTION_CHAIN + chain), value);
		first = chain ? first : value;
		alike &= value == first;
	}
	if (common.spec && alike)
		config_set_number(config, common, value);
}

void tuning_read(struct radio *radio, struct config *config)
{
	config->given[SECTION_RADIO] = 0;
	for (int chain = 0; chain < MAX_CHAINS; chain++)
		config->given[SECTION_CHAIN + chain] = 0;
	for (size_t i = 0; i < ARRAY_SIZE(knobs); i++)
		read_knob(radio, &knobs[i], config);
}

void tuning_merge(struct config *config, const struct config *change)
{
	for (const struct knob *knob = knobs; knob < knobs + ARRAY_SIZE(knobs); knob++)
		if (knob->of_chain && is_given(change, key_of(knob, SECTION_RADIO)))
			for (int chain = 0; chain < MAX_CHAINS; chain++)
				config_forget(config, key_of(knob, SECTION_CHAIN + chain));
	config_merge(config, change);
}
