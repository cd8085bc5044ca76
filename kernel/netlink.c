// SPDX-License-Identifier: GPL-2.0-or-later
/* The generic netlink family. Each command runs with its card found and locked. */
#include <linux/ctype.h>
#include <linux/module.h>
#include <linux/nospec.h>
#include <net/genetlink.h>

#include "mimolink.h"

static struct genl_family ml_family;

#define ML_NAME_POLICY                                                \
	{                                                             \
		.type = NLA_NUL_STRING, .len = MIMOLINK_NAME_SIZE - 1 \
	}

static const struct nla_policy ml_card_policy[] = {
	[MIMOLINK_A_CARD] = { .type = NLA_U32 },
};

static const struct nla_policy ml_card_set_policy[] = {
	[MIMOLINK_A_CARD] = { .type = NLA_U32 },
	[MIMOLINK_A_FREQUENCY] = { .type = NLA_U64 },
	[MIMOLINK_A_SAMPLE_RATE] = { .type = NLA_U32 },
};

static const struct nla_policy ml_chain_get_policy[] = {
	[MIMOLINK_A_CARD] = { .type = NLA_U32 },
	[MIMOLINK_A_CHAIN] = { .type = NLA_U32 },
};

static const struct nla_policy ml_chain_set_policy[] = {
	[MIMOLINK_A_CARD] = { .type = NLA_U32 },
	[MIMOLINK_A_CHAIN] = { .type = NLA_U32 },
	[MIMOLINK_A_ENABLE] = NLA_POLICY_MAX(NLA_U32, 1),
	[MIMOLINK_A_TX_GAIN] = { .type = NLA_S32 },
	[MIMOLINK_A_RX_GAIN] = { .type = NLA_S32 },
	[MIMOLINK_A_TX_DELAY] = { .type = NLA_U32 },
	[MIMOLINK_A_RX_DELAY] = { .type = NLA_U32 },
};

static const struct nla_policy ml_stream_policy[] = {
	[MIMOLINK_STREAM_A_SNR] = { .type = NLA_S32 },
	[MIMOLINK_STREAM_A_RATE] = { .type = NLA_U32 },
};

static const struct nla_policy ml_link_set_policy[] = {
	[MIMOLINK_A_CARD] = { .type = NLA_U32 },
	[MIMOLINK_A_OWNER] = { .type = NLA_U64 },
	[MIMOLINK_A_LINK_STATE] = ML_NAME_POLICY,
	[MIMOLINK_A_LINK_MODE] = ML_NAME_POLICY,
	[MIMOLINK_A_STREAM] = NLA_POLICY_NESTED(ml_stream_policy),
	[MIMOLINK_A_CALIBRATION_AGE] = { .type = NLA_U32 },
	[MIMOLINK_A_CALIBRATION_RESIDUAL] = { .type = NLA_S32 },
};

/* Returns the card locked and with a reference, or an error pointer. */
static struct ml_card *ml_lock_card(struct genl_info *info)
{
	struct ml_card *card;
	unsigned long id;

	if (GENL_REQ_ATTR_CHECK(info, MIMOLINK_A_CARD))
		return ERR_PTR(-EINVAL);
	id = nla_get_u32(info->attrs[MIMOLINK_A_CARD]);
	card = ml_card_get_from(&id);
	if (card) {
		mutex_lock(&card->lock);
		if (card->id == nla_get_u32(info->attrs[MIMOLINK_A_CARD]) &&
		    card->state != ML_REMOVED)
			return card;
		mutex_unlock(&card->lock);
		put_device(&card->dev);
	}
	NL_SET_ERR_MSG_ATTR(info->extack, info->attrs[MIMOLINK_A_CARD], "no such card");
	return ERR_PTR(-ENODEV);
}

static int ml_chain_index(struct ml_card *card, struct genl_info *info, u32 *k)
{
	if (GENL_REQ_ATTR_CHECK(info, MIMOLINK_A_CHAIN))
		return -EINVAL;
	*k = nla_get_u32(info->attrs[MIMOLINK_A_CHAIN]);
	if (*k >= card->chains) {
		NL_SET_ERR_MSG_ATTR(info->extack, info->attrs[MIMOLINK_A_CHAIN], "no such chain");
		return -ERANGE;
	}
	*k = array_index_nospec(*k, MIMOLINK_MAX_CHAINS);
	return 0;
}

/* Leaves the attribute out while the card cannot be read. */
static int ml_put_sensor(struct sk_buff *skb, int type, struct ml_card *card, u32 reg)
{
	u32 value;

	return ml_read(card, reg, &value) ? 0 : nla_put_u32(skb, type, value);
}

static int ml_put_link(struct sk_buff *skb, const struct ml_link *link)
{
	u32 i;

	if (nla_put_string(skb, MIMOLINK_A_LINK_STATE, link->state) ||
	    nla_put_string(skb, MIMOLINK_A_LINK_MODE, link->mode))
		return -EMSGSIZE;
	if (link->calibrated &&
	    (nla_put_u32(skb, MIMOLINK_A_CALIBRATION_AGE, link->calibration_age_ms) ||
	     nla_put_s32(skb, MIMOLINK_A_CALIBRATION_RESIDUAL, link->calibration_residual)))
		return -EMSGSIZE;
	for (i = 0; i < link->streams; i++) {
		struct nlattr *nest = nla_nest_start(skb, MIMOLINK_A_STREAM);

		if (!nest || nla_put_s32(skb, MIMOLINK_STREAM_A_SNR, link->snr[i]) ||
		    nla_put_u32(skb, MIMOLINK_STREAM_A_RATE, link->rate[i]))
			return -EMSGSIZE;
		nla_nest_end(skb, nest);
	}
	return 0;
}

static int ml_put_card(struct sk_buff *skb, struct ml_card *card, u32 unused)
{
	u64 clock;

	if (!ml_read_clock(card, &clock) &&
	    nla_put_u64_64bit(skb, MIMOLINK_A_CLOCK, clock, MIMOLINK_A_PAD))
		return -EMSGSIZE;
	if (nla_put_string(skb, MIMOLINK_A_BUS_ADDRESS, pci_name(card->pdev)) ||
	    nla_put_u32(skb, MIMOLINK_A_CHAINS, card->chains) ||
	    nla_put_u64_64bit(skb, MIMOLINK_A_FREQUENCY, card->frequency, MIMOLINK_A_PAD) ||
	    nla_put_u32(skb, MIMOLINK_A_SAMPLE_RATE, card->sample_rate) ||
	    nla_put_u64_64bit(skb, MIMOLINK_A_FREQUENCY_MIN, card->frequency_min, MIMOLINK_A_PAD) ||
	    nla_put_u64_64bit(skb, MIMOLINK_A_FREQUENCY_MAX, card->frequency_max, MIMOLINK_A_PAD) ||
	    nla_put_u32(skb, MIMOLINK_A_SAMPLE_RATE_MIN, card->rate_min) ||
	    nla_put_u32(skb, MIMOLINK_A_SAMPLE_RATE_MAX, card->rate_max) ||
	    ml_put_sensor(skb, MIMOLINK_A_TEMPERATURE, card, ML_TEMPERATURE) ||
	    nla_put_u64_64bit(skb, MIMOLINK_A_RX_LOST, card->stats.rx_lost, MIMOLINK_A_PAD) ||
	    nla_put_u64_64bit(skb, MIMOLINK_A_TX_LATE, card->stats.tx_late, MIMOLINK_A_PAD))
		return -EMSGSIZE;
	return ml_put_link(skb, &card->link);
}

static int ml_put_chain(struct sk_buff *skb, struct ml_card *card, u32 k)
{
	const struct ml_chain *chain = &card->chain[k];

	if (nla_put_u32(skb, MIMOLINK_A_CHAIN, k) ||
	    nla_put_u32(skb, MIMOLINK_A_ENABLE, chain->settings.enable) ||
	    nla_put_s32(skb, MIMOLINK_A_TX_GAIN, chain->settings.tx_gain) ||
	    nla_put_s32(skb, MIMOLINK_A_RX_GAIN, chain->settings.rx_gain) ||
	    nla_put_u32(skb, MIMOLINK_A_TX_DELAY, chain->settings.tx_delay) ||
	    nla_put_u32(skb, MIMOLINK_A_RX_DELAY, chain->settings.rx_delay) ||
	    nla_put_string(skb, MIMOLINK_A_LABEL, chain->label) ||
	    nla_put_u32(skb, MIMOLINK_A_CABLE_DELAY, chain->cable_delay_ps) ||
	    ml_put_sensor(skb, MIMOLINK_A_RX_POWER, card, ML_CHAIN(k) + ML_CHAIN_POWER) ||
	    ml_put_sensor(skb, MIMOLINK_A_RX_CLIPPED, card, ML_CHAIN(k) + ML_CHAIN_CLIPPED) ||
	    ml_put_sensor(skb, MIMOLINK_A_TEMPERATURE, card, ML_CHAIN(k) + ML_CHAIN_TEMPERATURE))
		return -EMSGSIZE;
	return 0;
}

static int ml_put_event(struct sk_buff *skb, struct ml_card *card, u32 event)
{
	if (nla_put_u32(skb, MIMOLINK_A_EVENT, event) ||
	    nla_put_string(skb, MIMOLINK_A_LINK_STATE, card->link.state))
		return -EMSGSIZE;
	return 0;
}

/* Fills in the message that genlmsg_put() began at @header, or takes it back. */
static int ml_fill(struct sk_buff *skb, void *header, struct ml_card *card,
		   int (*put)(struct sk_buff *, struct ml_card *, u32), u32 argument)
{
	if (!header || nla_put_u32(skb, MIMOLINK_A_CARD, card->id) || put(skb, card, argument)) {
		genlmsg_cancel(skb, header);
		return -EMSGSIZE;
	}
	genlmsg_end(skb, header);
	return 0;
}

static int ml_reply(struct ml_card *card, struct genl_info *info,
		    int (*put)(struct sk_buff *, struct ml_card *, u32), u32 argument)
{
	struct sk_buff *skb = genlmsg_new(GENLMSG_DEFAULT_SIZE, GFP_KERNEL);
	int err;

	if (!skb)
		return -ENOMEM;
	err = ml_fill(skb, genlmsg_put_reply(skb, info, &ml_family, 0, info->genlhdr->cmd), card,
		      put, argument);
	if (err) {
		nlmsg_free(skb);
		return err;
	}
	return genlmsg_reply(skb, info);
}

/* The caller holds the card's lock. Cards belong to no namespace, so events go to the first. */
void ml_netlink_event(struct ml_card *card, enum mimolink_event event)
{
	struct sk_buff *skb;

	if (!device_is_registered(&card->dev) || !genl_has_listeners(&ml_family, &init_net, 0))
		return;
	skb = genlmsg_new(GENLMSG_DEFAULT_SIZE, GFP_KERNEL);
	if (!skb)
		return;
	if (ml_fill(skb, genlmsg_put(skb, 0, 0, &ml_family, 0, MIMOLINK_CMD_EVENT), card,
		    ml_put_event, event))
		nlmsg_free(skb);
	else
		genlmsg_multicast(&ml_family, skb, 0, 0, GFP_KERNEL);
}

static int ml_card_get(struct ml_card *card, struct genl_info *info)
{
	return ml_reply(card, info, ml_put_card, 0);
}

static int ml_card_dump(struct sk_buff *skb, struct netlink_callback *cb)
{
	unsigned long id = cb->args[0];
	struct ml_card *card;
	int err = 0;

	while (!err && (card = ml_card_get_from(&id))) {
		mutex_lock(&card->lock);
		if (card->state != ML_REMOVED)
			err = ml_fill(skb,
				      genlmsg_put(skb, NETLINK_CB(cb->skb).portid,
						  cb->nlh->nlmsg_seq, &ml_family, NLM_F_MULTI,
						  MIMOLINK_CMD_CARD_GET),
				      card, ml_put_card, 0);
		mutex_unlock(&card->lock);
		put_device(&card->dev);
		if (!err)
			cb->args[0] = ++id;
	}
	return skb->len ?: err;
}

static int ml_card_set(struct ml_card *card, struct genl_info *info)
{
	const struct nlattr *frequency = info->attrs[MIMOLINK_A_FREQUENCY];
	const struct nlattr *rate = info->attrs[MIMOLINK_A_SAMPLE_RATE];
	u64 hertz = frequency ? nla_get_u64(frequency) : 0;

	return ml_set_tuning(card, frequency ? &hertz : NULL, rate ? nla_data(rate) : NULL,
			     info->extack);
}

static int ml_chain_get(struct ml_card *card, struct genl_info *info)
{
	u32 k;

	return ml_chain_index(card, info, &k) ?: ml_reply(card, info, ml_put_chain, k);
}

static int ml_chain_set(struct ml_card *card, struct genl_info *info)
{
	struct nlattr **attrs = info->attrs;
	struct ml_chain_settings settings;
	int err;
	u32 k;

	err = ml_chain_index(card, info, &k);
	if (err)
		return err;
	settings = card->chain[k].settings;
	if (attrs[MIMOLINK_A_ENABLE])
		settings.enable = nla_get_u32(attrs[MIMOLINK_A_ENABLE]);
	if (attrs[MIMOLINK_A_TX_GAIN])
		settings.tx_gain = nla_get_s32(attrs[MIMOLINK_A_TX_GAIN]);
	if (attrs[MIMOLINK_A_RX_GAIN])
		settings.rx_gain = nla_get_s32(attrs[MIMOLINK_A_RX_GAIN]);
	if (attrs[MIMOLINK_A_TX_DELAY])
		settings.tx_delay = nla_get_u32(attrs[MIMOLINK_A_TX_DELAY]);
	if (attrs[MIMOLINK_A_RX_DELAY])
		settings.rx_delay = nla_get_u32(attrs[MIMOLINK_A_RX_DELAY]);
	return ml_set_chain(card, k, &settings, info->extack);
}

static int ml_reset(struct ml_card *card, struct genl_info *info)
{
	if (card->state == ML_DOWN) {
		GENL_SET_ERR_MSG(info, "the card is being reset or suspended already");
		return -EBUSY;
	}
	ml_card_down(card);
	return ml_card_up(card);
}

/* Names end up in sysfs and on terminals, so they are one plain word. */
static int ml_get_name(struct genl_info *info, int type, char *name)
{
	const char *c = name;

	if (GENL_REQ_ATTR_CHECK(info, type))
		return -EINVAL;
	nla_strscpy(name, info->attrs[type], MIMOLINK_NAME_SIZE);
	while (isascii(*c) && (isalnum(*c) || *c == '-' || *c == '_'))
		c++;
	if (c != name && !*c)
		return 0;
	NL_SET_ERR_MSG_ATTR(info->extack, info->attrs[type], "a name must be one plain word");
	return -EINVAL;
}

static int ml_get_streams(struct ml_card *card, struct genl_info *info, struct ml_link *link)
{
	struct nlattr *fields[MIMOLINK_STREAM_A_MAX + 1], *attr;
	int left;

	nla_for_each_attr(attr, genlmsg_data(info->genlhdr), genlmsg_len(info->genlhdr), left) {
		if (nla_type(attr) != MIMOLINK_A_STREAM)
			continue;
		if (link->streams == card->chains) {
			NL_SET_ERR_MSG_ATTR(info->extack, attr, "more streams than chains");
			return -EINVAL;
		}
		if (nla_parse_nested(fields, MIMOLINK_STREAM_A_MAX, attr, ml_stream_policy,
				     info->extack) ||
		    NL_REQ_ATTR_CHECK(info->extack, attr, fields, MIMOLINK_STREAM_A_SNR) ||
		    NL_REQ_ATTR_CHECK(info->extack, attr, fields, MIMOLINK_STREAM_A_RATE))
			return -EINVAL;
		link->snr[link->streams] = nla_get_s32(fields[MIMOLINK_STREAM_A_SNR]);
		link->rate[link->streams++] = nla_get_u32(fields[MIMOLINK_STREAM_A_RATE]);
	}
	return 0;
}

static int ml_link_set(struct ml_card *card, struct genl_info *info)
{
	struct nlattr **attrs = info->attrs;
	struct ml_link link = {};
	int err;

	if (GENL_REQ_ATTR_CHECK(info, MIMOLINK_A_OWNER))
		return -EINVAL;
	if (!card->rings || nla_get_u64(attrs[MIMOLINK_A_OWNER]) != card->owner) {
		GENL_SET_ERR_MSG(info, "only the process that has the device open has a link");
		return -EPERM;
	}
	err = ml_get_name(info, MIMOLINK_A_LINK_STATE, link.state);
	if (!err)
		err = ml_get_name(info, MIMOLINK_A_LINK_MODE, link.mode);
	if (!err)
		err = ml_get_streams(card, info, &link);
	if (err)
		return err;
	if (attrs[MIMOLINK_A_CALIBRATION_AGE]) {
		if (GENL_REQ_ATTR_CHECK(info, MIMOLINK_A_CALIBRATION_RESIDUAL))
			return -EINVAL;
		link.calibrated = true;
		link.calibration_age_ms = nla_get_u32(attrs[MIMOLINK_A_CALIBRATION_AGE]);
		link.calibration_residual = nla_get_s32(attrs[MIMOLINK_A_CALIBRATION_RESIDUAL]);
	}
	ml_card_set_link(card, &link);
	return 0;
}

static const struct {
	int (*run)(struct ml_card *card, struct genl_info *info);
	bool when_dead;
} ml_handlers[] = {
	[MIMOLINK_CMD_CARD_GET] = { ml_card_get, .when_dead = true },
	[MIMOLINK_CMD_CARD_SET] = { ml_card_set },
	[MIMOLINK_CMD_CHAIN_GET] = { ml_chain_get, .when_dead = true },
	[MIMOLINK_CMD_CHAIN_SET] = { ml_chain_set },
	[MIMOLINK_CMD_RESET] = { ml_reset },
	[MIMOLINK_CMD_LINK_SET] = { ml_link_set },
};

/* Not pre_doit and post_doit, whose types differ between the kernels that we support. */
static int ml_doit(struct sk_buff *skb, struct genl_info *info)
{
	struct ml_card *card = ml_lock_card(info);
	u8 command = info->genlhdr->cmd;
	int err = -ENODEV;

	if (IS_ERR(card))
		return PTR_ERR(card);
	if (card->state != ML_DEAD || ml_handlers[command].when_dead)
		err = ml_handlers[command].run(card, info);
	if (err && card->state == ML_DEAD)
		GENL_SET_ERR_MSG(info, "the card does not answer");
	mutex_unlock(&card->lock);
	put_device(&card->dev);
	return err;
}

#define ML_OP(command, policy_) \
	.cmd = (command), .doit = ml_doit, .policy = (policy_), .maxattr = ARRAY_SIZE(policy_) - 1

static const struct genl_ops ml_ops[] = {
	{ ML_OP(MIMOLINK_CMD_CARD_GET, ml_card_policy), .dumpit = ml_card_dump },
	{ ML_OP(MIMOLINK_CMD_CARD_SET, ml_card_set_policy), .flags = GENL_ADMIN_PERM },
	{ ML_OP(MIMOLINK_CMD_CHAIN_GET, ml_chain_get_policy) },
	{ ML_OP(MIMOLINK_CMD_CHAIN_SET, ml_chain_set_policy), .flags = GENL_ADMIN_PERM },
	{ ML_OP(MIMOLINK_CMD_RESET, ml_card_policy), .flags = GENL_ADMIN_PERM },
	{ ML_OP(MIMOLINK_CMD_LINK_SET, ml_link_set_policy), .flags = GENL_ADMIN_PERM },
};

static const struct genl_multicast_group ml_groups[] = {
	{ .name = MIMOLINK_GENL_EVENTS },
};

static struct genl_family ml_family __ro_after_init = {
	.name = MIMOLINK_GENL_NAME,
	.version = MIMOLINK_GENL_VERSION,
	.module = THIS_MODULE,
	.netnsok = true,
	.parallel_ops = true,
	.ops = ml_ops,
	.n_ops = ARRAY_SIZE(ml_ops),
	.mcgrps = ml_groups,
	.n_mcgrps = ARRAY_SIZE(ml_groups),
};

int __init ml_netlink_register(void)
{
	return genl_register_family(&ml_family);
}

void ml_netlink_unregister(void)
{
	genl_unregister_family(&ml_family);
}
