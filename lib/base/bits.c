// SPDX-License-Identifier: GPL-2.0-or-later
#include "base/bits.h"

void bits_put(struct bit_writer *w, uint32_t value, int count)
{
	uint64_t field = value & ((1ull << count) - 1);
	size_t first = w->at / 8;
	int used = w->at % 8;

	if (w->overrun || w->at + count > 8 * w->size) {
		w->overrun = true;
		return;
	}
	if (used)
		field = field << used | (w->data[first] & ((1u << used) - 1));
	w->at += count;
	for (size_t i = first; i < bits_bytes_written(w); i++, field >>= 8)
		w->data[i] = field;
}

uint32_t bits_get(struct bit_reader *r, int count)
{
	size_t start = r->at;
	uint64_t field = 0;

	if (r->overrun || start + count > 8 * r->size) {
		r->overrun = true;
		return 0;
	}
	r->at += count;
	for (size_t i = (r->at + 7) / 8; i > start / 8; i--)
		field = field << 8 | r->data[i - 1];
	return (field >> start % 8) & ((1ull << count) - 1);
}
