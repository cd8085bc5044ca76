// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The four-step method: the values are a square of 16 by 16, whose columns are transformed, turned
 * by the twiddles, transposed and transformed again. A vector holds neighbouring columns.
 */
#include "base/vmath.h"
#include "phy/fft.h"

#define EACH _Pragma("GCC unroll 16")

/* The processor's own vector, for which shuffles are cheap. */
#ifdef SIMD_AVX2
#define WIDTH VLANES
#else
#define WIDTH 4
#endif
#define ROW (FFT_SIDE / WIDTH)

typedef float vector __attribute__((vector_size(4 * WIDTH), may_alias));

struct point {
	vector re, im;
};

/* SWAP_RUNS() exchanges the odd runs of n lanes of one vector with the even runs of another. */
#define FROM_LOW(n, lane) ((lane) & (n) ? WIDTH + (lane) - (n) : (lane))
#define FROM_HIGH(n, lane) ((lane) & (n) ? WIDTH + (lane) : (lane) + (n))
#define LANES_4(f, n, at) f(n, at), f(n, (at) + 1), f(n, (at) + 2), f(n, (at) + 3)
#if WIDTH == 16
#define ALL_LANES(f, n) LANES_4(f, n, 0), LANES_4(f, n, 4), LANES_4(f, n, 8), LANES_4(f, n, 12)
#elif WIDTH == 8
#define ALL_LANES(f, n) LANES_4(f, n, 0), LANES_4(f, n, 4)
#else
#define ALL_LANES(f, n) LANES_4(f, n, 0)
#endif

/* Within each four lanes, which is what x86 does fastest. */
#define ZIP(half, lane) (((lane) & ~3) + (lane) / 2 % 2 + 2 * (half) + (lane) % 2 * WIDTH)

#define SWAP_RUNS(x, n)                                                                \
	EACH for (int i = 0; i < WIDTH; i++) if (!(i & (n)))                           \
	{                                                                              \
		vector a = (x)[i], b = (x)[i + (n)];                                   \
                                                                                       \
		(x)[i] = __builtin_shufflevector(a, b, ALL_LANES(FROM_LOW, n));        \
		(x)[i + (n)] = __builtin_shufflevector(a, b, ALL_LANES(FROM_HIGH, n)); \
	}

KERNEL void transpose(vector *x)
{
	EACH for (int i = 0; i < WIDTH; i += 4)
	{
		vector t[4];

		for (int j = 0; j < 2; j++) {
			t[j] = __builtin_shufflevector(x[i + j], x[i + j + 2], ALL_LANES(ZIP, 0));
			t[j + 2] =
				__builtin_shufflevector(x[i + j], x[i + j + 2], ALL_LANES(ZIP, 1));
		}
		for (int j = 0; j < 4; j += 2) {
			x[i + j] = __builtin_shufflevector(t[j], t[j + 1], ALL_LANES(ZIP, 0));
			x[i + j + 1] = __builtin_shufflevector(t[j], t[j + 1], ALL_LANES(ZIP, 1));
		}
	}
#if WIDTH >= 8
	SWAP_RUNS(x, 4)
#endif
#if WIDTH == 16
	SWAP_RUNS(x, 8)
#endif
}

KERNEL struct point turn(struct point a, vector re, vector im)
{
	return (struct point){ a.re * re - a.im * im, a.re * im + a.im * re };
}

/* a * exp(-j * 2 pi * k / 16) */
KERNEL struct point turn_by_sixteenths(struct point a, int k)
{
	static const float cosine[] = { 1,  0.92387953f,  0.70710678f,	0.38268343f,
					0,  -0.38268343f, -0.70710678f, -0.92387953f,
					-1, -0.92387953f };

	if (k == 0)
		return a;
	if (k == 4)
		return (struct point){ a.im, -a.re };
	return turn(a, cosine[k] - (vector){ 0 }, -cosine[k < 4 ? 4 - k : k - 4] - (vector){ 0 });
}

KERNEL void transform_4(struct point *x, int step)
{
	const struct point a = x[0], b = x[step], c = x[2 * step], d = x[3 * step];
	const struct point even = { a.re + c.re, a.im + c.im }, less = { a.re - c.re, a.im - c.im };
	const struct point odd = { b.re + d.re, b.im + d.im }, cross = { b.re - d.re, b.im - d.im };

	x[0] = (struct point){ even.re + odd.re, even.im + odd.im };
	x[step] = (struct point){ less.re + cross.im, less.im - cross.re };
	x[2 * step] = (struct point){ even.re - odd.re, even.im - odd.im };
	x[3 * step] = (struct point){ less.re - cross.im, less.im + cross.re };
}

/* Transforms one vector's columns. Output k is then x[place(k)]. */
KERNEL void transform_16(struct point *x, const vector *re, const vector *im)
{
	EACH for (int i = 0; i < 4; i++)
	{
		for (int n = i; n < FFT_SIDE; n += 4)
			x[n] = (struct point){ re[n * ROW], im[n * ROW] };
		transform_4(x + i, 4);
		EACH for (int k = 1; k < 4; k++) x[i + 4 * k] =
			turn_by_sixteenths(x[i + 4 * k], i * k);
	}
	EACH for (int k = 0; k < 4; k++) transform_4(x + 4 * k, 1);
}

KERNEL int place(int k)
{
	return k % 4 * 4 + k / 4;
}

void SIMD_NAME(fft)(const struct fft_twiddles *twiddles, float *re, float *im)
{
	const vector *by_re = (const vector *)twiddles->re, *by_im = (const vector *)twiddles->im;
	vector half_re[FFT_SIDE * ROW], half_im[FFT_SIDE * ROW];
	struct point x[FFT_SIDE];

	for (int c = 0; c < ROW; c++) {
		transform_16(x, (vector *)re + c, (vector *)im + c);
		EACH for (int r = 0; r < ROW; r++)
		{
			vector tile_re[WIDTH], tile_im[WIDTH];

			EACH for (int i = 0; i < WIDTH; i++)
			{
				const int k = r * WIDTH + i;
				struct point y = k ? turn(x[place(k)], by_re[k * ROW + c],
							  by_im[k * ROW + c]) :
						     x[0];

				tile_re[i] = y.re;
				tile_im[i] = y.im;
			}
			transpose(tile_re);
			transpose(tile_im);
			EACH for (int i = 0; i < WIDTH; i++)
			{
				half_re[(c * WIDTH + i) * ROW + r] = tile_re[i];
				half_im[(c * WIDTH + i) * ROW + r] = tile_im[i];
			}
		}
	}
	for (int c = 0; c < ROW; c++) {
		transform_16(x, half_re + c, half_im + c);
		EACH for (int k = 0; k < FFT_SIDE; k++)
		{
			((vector *)re)[k * ROW + c] = x[place(k)].re;
			((vector *)im)[k * ROW + c] = x[place(k)].im;
		}
	}
}
