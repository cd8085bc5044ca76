// SPDX-License-Identifier: GPL-2.0-or-later
#include "base/wire.h"

#include <errno.h>
#include <math.h>

void wire_bits(struct wire *wire, uint32_t *value, int bits)
{
	if (wire->writing)
		bits_put(&wire->out, *value, bits);
	else
		*value = bits_get(&wire->in, bits);
}

void wire_flag(struct wire *wire, bool *value)
{
	uint32_t code = wire->writing && *value;

	wire_bits(wire, &code, 1);
	*value = code;
}

void wire_int(struct wire *wire, int *value, int min, int max)
{
	uint32_t span = max - min, code = wire->writing ? *value - min : 0;

	wire_bits(wire, &code, span ? 32 - __builtin_clz(span) : 0);
	if (code > span) {
		wire->invalid = true;
		code = 0;
	}
	*value = min + (int)code;
}

void wire_real(struct wire *wire, double *value, double min, double step, int bits)
{
	double top = ldexp(1, bits) - 1;
	uint32_t code = wire->writing ? fmin(fmax(round((*value - min) / step), 0), top) : 0;

	wire_bits(wire, &code, bits);
	*value = min + code * step;
}

int wire_finish(const struct wire *wire)
{
	if (wire->invalid || wire->out.overrun || wire->in.overrun)
		return -EBADMSG;
	return ((wire->writing ? wire->out.at : wire->in.at) + 7) / 8;
}
