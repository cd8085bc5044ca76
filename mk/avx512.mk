# SPDX-License-Identifier: GPL-2.0-or-later
# The vector files that are compiled a third time on x86-64; see lib/base/simd.h.

AVX512_SOURCES := $(addprefix lib/phy/fec/,ldpc_layers_simd.c ldpc_simd.c qam_simd.c) \
	lib/dsp/matrix/svd_simd.c lib/dsp/steering/receiver_simd.c lib/phy/fft_simd.c \
	lib/phy/modem_simd.c
AVX512_CFLAGS := $(AVX2_CFLAGS) -mavx512bw -mavx512dq -mavx512vl -DSIMD_AVX512

$(CORE_LIB): $(if $(X86),$(AVX512_SOURCES:%.c=$(BUILD)/obj/%.avx512.o))

$(BUILD)/obj/%_simd.avx512.o: %_simd.c
	$(COMPILE) $(SIMD_CFLAGS) $(AVX512_CFLAGS)
