// SPDX-License-Identifier: GPL-2.0-or-later
/* The frames of pcap and pcapng files, for the formats that travel in them. */
#include <errno.h>
#include <pcap/pcap.h>

#include "capture/reader.h"

#define MAGIC_PCAP 0xa1b2c3d4
#define MAGIC_PCAP_NANOSECONDS 0xa1b23c4d
#define MAGIC_PCAPNG 0x0a0d0d0a
#define PCAPNG_BYTE_ORDER 0x1a2b3c4d

bool frames_detect(const uint8_t *head, size_t size)
{
	for (int big = 0; big < 2 && size >= 12; big++) {
		uint32_t magic = read_field(head, 4, big);

		if (magic == MAGIC_PCAP || magic == MAGIC_PCAP_NANOSECONDS ||
		    (magic == MAGIC_PCAPNG && read_field(head + 8, 4, big) == PCAPNG_BYTE_ORDER))
			return true;
	}
	return false;
}

const struct capture_format *frames_open(struct reader *r, struct error *err)
{
	char cause[PCAP_ERRBUF_SIZE];

	r->pcap = pcap_fopen_offline(r->file, cause);
	if (!r->pcap) {
		error_write(err, "%s", cause);
		return NULL;
	}
	r->file = NULL; /* libpcap closes it */
	r->link_type = pcap_datalink(r->pcap);
	if (r->link_type == DLT_EN10MB || r->link_type == DLT_LINUX_SLL ||
	    r->link_type == DLT_LINUX_SLL2)
		return &nexmon_format;
	if (r->link_type == DLT_IEEE802_11_RADIO || r->link_type == DLT_IEEE802_11)
		return &bfi_format;
	error_write(err, NOTHING_OF_OURS ", only frames of type %s",
		    pcap_datalink_val_to_description_or_dlt(r->link_type));
	return NULL;
}

void frames_close(struct reader *r)
{
	if (r->pcap)
		pcap_close(r->pcap);
}

int reader_frame(struct reader *r, struct reader_frame *frame, struct error *err)
{
	struct pcap_pkthdr *header;
	int ret;

	if (feof(pcap_file(r->pcap)))
		return 0;
	ret = pcap_next_ex(r->pcap, &header, &frame->data);
	if (ret == PCAP_ERROR_BREAK)
		return 0;
	if (ret != 1 && feof(pcap_file(r->pcap))) {
		reader_skip(r, SKIP_CUT_OFF);
		return 0;
	}
	if (ret != 1)
		return error_set(err, EINVAL, "frame %lld: %s", (long long)r->frames + 1,
				 pcap_geterr(r->pcap));
	if (!r->frames++)
		r->first_second = header->ts.tv_sec;
	frame->size = header->caplen;
	frame->whole = header->caplen >= header->len;
	frame->time =
		(double)header->ts.tv_sec - (double)r->first_second + header->ts.tv_usec * 1e-6;
	return 1;
}
