// SPDX-License-Identifier: GPL-2.0-or-later
/* The protocol is private to QEMU. This is its form in version 7.2. */
#include "tools/emu/serve/proxy.h"

#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum proxy_command {
	PROXY_MEMORY,
	PROXY_REPLY,
	PROXY_CONFIG_WRITE,
	PROXY_CONFIG_READ,
	PROXY_BAR_WRITE,
	PROXY_BAR_READ,
	PROXY_INTX,
	PROXY_RESET,
};

struct proxy_message {
	int32_t command;
	uint64_t bytes;
	union {
		uint64_t reply;
		struct {
			uint64_t address[GUEST_REGIONS], bytes[GUEST_REGIONS],
				offset[GUEST_REGIONS];
		} memory;
		struct {
			uint32_t offset, value, bytes;
		} config;
		struct {
			uint64_t address, value;
			uint32_t bytes;
		} bar;
	};
};

#define PROXY_HEADER offsetof(struct proxy_message, reply)

static bool dma(void *host, uint64_t address, void *data, size_t bytes, bool write)
{
	return guest_memory_dma(&((struct proxy *)host)->memory, address, data, bytes, write);
}

static void interrupt(void *host, uint64_t address, uint32_t data)
{
	qtest_write(((struct proxy *)host)->qtest, address, data);
}

static bool reply(const struct proxy *proxy, uint64_t value, size_t bytes)
{
	struct proxy_message message;

	memset(&message, 0, sizeof(message));
	message.command = PROXY_REPLY;
	message.bytes = bytes;
	message.reply = value;
	return send(proxy->socket, &message, PROXY_HEADER + bytes, MSG_NOSIGNAL) > 0;
}

static bool give_up(struct proxy *proxy, const char *cause)
{
	fprintf(stderr, "mimoemu: %s\n", cause);
	proxy->failed = true;
	return false;
}

static bool map_memory(struct proxy *proxy, const struct proxy_message *message, const int *fds,
		       int count)
{
	guest_memory_clear(&proxy->memory);
	for (int i = 0; i < count; i++)
		if (!guest_memory_add(&proxy->memory, fds[i], message->memory.offset[i],
				      message->memory.address[i], message->memory.bytes[i]))
			return give_up(proxy, "cannot map the guest's memory");
	return true;
}

static bool write_bar(struct proxy *proxy, const struct proxy_message *message)
{
	struct card *card = proxy->function.card;
	bool was_running = card_running(card);

	if (message->bar.bytes == sizeof(uint32_t))
		function_write(&proxy->function, message->bar.address, message->bar.value);
	if (!was_running && card_running(card)) {
		if (!proxy->memory.region_count)
			return give_up(proxy, "QEMU needs a memory-backend-memfd with share=on");
		qtest_ask_about_iommu(proxy->qtest);
	}
	return reply(proxy, 0, sizeof(uint64_t));
}

static bool obey(struct proxy *proxy, const struct proxy_message *message, const int *fds,
		 int count)
{
	struct function *function = &proxy->function;
	uint64_t value = UINT64_MAX;

	switch (message->command) {
	case PROXY_MEMORY:
		return map_memory(proxy, message, fds, count);
	case PROXY_CONFIG_WRITE:
		function_config_write(function, message->config.offset, message->config.bytes,
				      message->config.value);
		return reply(proxy, 0, sizeof(value));
	case PROXY_CONFIG_READ:
		value = function_config_read(function, message->config.offset,
					     message->config.bytes);
		return reply(proxy, value, sizeof(value));
	case PROXY_BAR_WRITE:
		return write_bar(proxy, message);
	case PROXY_BAR_READ:
		if (message->bar.bytes == sizeof(uint32_t))
			value = function_read(function, message->bar.address);
		return reply(proxy, value, sizeof(value));
	case PROXY_INTX:
		return true;
	case PROXY_RESET:
		function_reset(function);
		return reply(proxy, 0, 0);
	default:
		return give_up(proxy, "QEMU sent a proxy command that we do not know");
	}
}

bool proxy_receive(struct proxy *proxy)
{
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int[GUEST_REGIONS]))];
	struct proxy_message message = { 0 };
	struct iovec iov = { &message, PROXY_HEADER };
	struct msghdr header = {
		.msg_iov = &iov,
		.msg_iovlen = 1,
		.msg_control = control,
		.msg_controllen = sizeof(control),
	};
	int fds[GUEST_REGIONS], count = 0;
	struct cmsghdr *rights;
	bool ok;

	if (recvmsg(proxy->socket, &header, MSG_WAITALL | MSG_CMSG_CLOEXEC) != PROXY_HEADER)
		return false;
	rights = CMSG_FIRSTHDR(&header);
	if (rights) {
		count = (rights->cmsg_len - CMSG_LEN(0)) / sizeof(int);
		memcpy(fds, CMSG_DATA(rights), count * sizeof(int));
	}
	if (message.bytes > sizeof(message) - PROXY_HEADER)
		ok = give_up(proxy, "QEMU sent a proxy message that is too long");
	else
		ok = (!message.bytes || recv(proxy->socket, &message.memory, message.bytes,
					     MSG_WAITALL) == (ssize_t)message.bytes) &&
		     obey(proxy, &message, fds, count);
	for (int i = 0; i < count; i++)
		close(fds[i]);
	return ok;
}

void proxy_attach(struct proxy *proxy, struct card *card, struct qtest *qtest)
{
	proxy->qtest = qtest;
	function_init(&proxy->function, card, &(struct function_bus){ dma, interrupt, proxy });
}

void proxy_close(struct proxy *proxy)
{
	if (proxy->function.card)
		card_connect(proxy->function.card, NULL);
	if (proxy->socket >= 0)
		close(proxy->socket);
	guest_memory_clear(&proxy->memory);
}
