// SPDX-License-Identifier: GPL-2.0-or-later
/* The generic netlink family. A command that changes its card runs with the card locked. */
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
	[MIMOLINK_A_OWNER] = { .type = NLA_U64 },
	[MIMOLINK_A_REFERENCE] = NLA_POLICY_MAX(NLA_U32, MIMOLINK_REFERENCE_EXTERNAL),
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
	[MIMOLINK_A_OWNER] = { .type = NLA_U64 },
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

static int ml_no_such_card(struct genl_info *info)
{
	NL_SET_ERR_MSG_ATTR(info->extack, info->attrs[MIMOLINK_A_CARD], "no such card");
	return -ENODEV;
}

/* Returns the card with a reference, or an error pointer. */
static struct ml_card *ml_find_card(struct genl_info *info)
{
	struct ml_card *card;
	unsigned long id;

	if (GENL_REQ_ATTR_CHECK(info, MIMOLINK_A_CARD))
		return ERR_PTR(-EINVAL);
	id = nla_get_u32(info->attrs[MIMOLINK_A_CARD]);
	card = ml_card_get_from(&id);
	if (card && card->id == nla_get_u32(info->attrs[MIMOLINK_A_CARD]))
		return card;
	if (card)
		put_device(&card->dev);
	return ERR_PTR(ml_no_such_card(info));
}

/* Whether the request proves to come from the process that has the card open. */
static bool ml_from_owner(const struct ml_card *card, struct genl_info *info)
{
	const struct nlattr *owner = info->attrs[MIMOLINK_A_OWNER];

	return owner && card->rings && nla_get_u64(owner) == card->owner;
}

static int ml_chain_index(struct ml_card *card, struct genl_info *info, u32 *k)
{
	if (GENL_REQ_ATTR_CHECK(info, MIMOLINK_A_CHAIN))
		return -EINVAL;
	*k = nla_get_u32(info->attrs[MIMOLINK_A_CHAIN]);
	if (*k >= card->caps.chains) {
		NL_SET_ERR_MSG_ATTR(info->extack, info->attrs[MIMOLINK_A_CHAIN], "no such chain");
		return -ERANGE;
	}
	*k = array_index_nospec(*k, MIMOLINK_MAX_CHAINS);
	return 0;
}

/* Fills in the message that genlmsg_put() began at @header, or takes it back. */
static int ml_fill(struct sk_buff *skb, void *header, struct ml_card *card,
		   int (*put)(struct sk_buff *, struct ml_card *, u32), u32 argument)
{
	int err = 0;

	if (!header)
		return -EMSGSIZE;
	spin_lock(&card->view_lock);
	/* Once the card is removed its PCI device may be freed, so only an event can follow. */
	if (card->state == ML_REMOVED && put != ml_put_event)
		err = -ENODEV;
	else if (nla_put_u32(skb, MIMOLINK_A_CARD, card->id) || put(skb, card, argument))
		err = -EMSGSIZE;
	spin_unlock(&card->view_lock);
	if (err)
		genlmsg_cancel(skb, header);
	else
		genlmsg_end(skb, header);
	return err;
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
		err = ml_fill(skb,
			      genlmsg_put(skb, NETLINK_CB(cb->skb).portid, cb->nlh->nlmsg_seq,
					  &ml_family, NLM_F_MULTI, MIMOLINK_CMD_CARD_GET),
			      card, ml_put_card, 0);
		put_device(&card->dev);
		if (err == -ENODEV)
			err = 0;
		if (!err)
			cb->args[0] = ++id;
	}
	return skb->len ?: err;
}

static int ml_card_set(struct ml_card *card, struct genl_info *info)
{
	struct ml_tuning tuning = card->tuning;
	struct nlattr **attrs = info->attrs;

	if (attrs[MIMOLINK_A_FREQUENCY])
		tuning.frequency = nla_get_u64(attrs[MIMOLINK_A_FREQUENCY]);
	if (attrs[MIMOLINK_A_SAMPLE_RATE])
		tuning.sample_rate = nla_get_u32(attrs[MIMOLINK_A_SAMPLE_RATE]);
	if (attrs[MIMOLINK_A_REFERENCE])
		tuning.reference = nla_get_u32(attrs[MIMOLINK_A_REFERENCE]);
	return ml_set_tuning(card, &tuning, attrs[MIMOLINK_A_FREQUENCY], ml_from_owner(card, info),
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
	return ml_set_chain(card, k, &settings, ml_from_owner(card, info), info->extack);
}

static int ml_reset(struct ml_card *card, struct genl_info *info)
{
	if (card->quiesced) {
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
		if (link->streams == card->caps.chains) {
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
	if (!ml_from_owner(card, info)) {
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
	bool changes, when_dead;
} ml_handlers[] = {
	[MIMOLINK_CMD_CARD_GET] = { ml_card_get },
	[MIMOLINK_CMD_CARD_SET] = { ml_card_set, .changes = true },
	[MIMOLINK_CMD_CHAIN_GET] = { ml_chain_get },
	[MIMOLINK_CMD_CHAIN_SET] = { ml_chain_set, .changes = true },
	[MIMOLINK_CMD_RESET] = { ml_reset, .changes = true, .when_dead = true },
	[MIMOLINK_CMD_LINK_SET] = { ml_link_set, .changes = true },
};

static int ml_change(struct ml_card *card, struct genl_info *info)
{
	u8 command = info->genlhdr->cmd;
	int err = -ENODEV;

	rt_mutex_lock(&card->lock);
	if (card->state == ML_REMOVED)
		err = ml_no_such_card(info);
	else if (card->state != ML_DEAD || ml_handlers[command].when_dead)
		err = ml_handlers[command].run(card, info);
	if (err && card->state == ML_DEAD)
		GENL_SET_ERR_MSG(info, "the card does not answer");
	rt_mutex_unlock(&card->lock);
	return err;
}

/* Not pre_doit and post_doit, whose types differ between the kernels that we support. */
static int ml_doit(struct sk_buff *skb, struct genl_info *info)
{
	struct ml_card *card = ml_find_card(info);
	u8 command = info->genlhdr->cmd;
	int err;

	if (IS_ERR(card))
		return PTR_ERR(card);
	if (ml_handlers[command].changes)
		err = ml_change(card, info);
	else
		err = ml_handlers[command].run(card, info);
	put_device(&card->dev);
	return err;
}

static const struct genl_ops ml_ops[] = {
	{
		.cmd = MIMOLINK_CMD_CARD_GET,
		.doit = ml_doit,
		.dumpit = ml_card_dump,
		.policy = ml_card_policy,
		.maxattr = ARRAY_SIZE(ml_card_policy) - 1,
	},
	{
		.cmd = MIMOLINK_CMD_CARD_SET,
		.doit = ml_doit,
		.policy = ml_card_set_policy,
		.maxattr = ARRAY_SIZE(ml_card_set_policy) - 1,
		.flags = GENL_ADMIN_PERM,
	},
	{
		.cmd = MIMOLINK_CMD_CHAIN_GET,
		.doit = ml_doit,
		.policy = ml_chain_get_policy,
		.maxattr = ARRAY_SIZE(ml_chain_get_policy) - 1,
	},
	{
		.cmd = MIMOLINK_CMD_CHAIN_SET,
		.doit = ml_doit,
		.policy = ml_chain_set_policy,
		.maxattr = ARRAY_SIZE(ml_chain_set_policy) - 1,
		.flags = GENL_ADMIN_PERM,
	},
	{
		.cmd = MIMOLINK_CMD_RESET,
		.doit = ml_doit,
		.policy = ml_card_policy,
		.maxattr = ARRAY_SIZE(ml_card_policy) - 1,
		.flags = GENL_ADMIN_PERM,
	},
	{
		.cmd = MIMOLINK_CMD_LINK_SET,
		.doit = ml_doit,
		.policy = ml_link_set_policy,
		.maxattr = ARRAY_SIZE(ml_link_set_policy) - 1,
		.flags = GENL_ADMIN_PERM,
	},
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
