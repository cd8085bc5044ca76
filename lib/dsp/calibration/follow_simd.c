// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * With C the channel and V what was sent, the peer received G = Qpeer^-1 C^T Qown V = U R and
 * answered along conj(U), which arrives as P = C conj(U). The error is answer - c P, with the best
 * scalar c.
 *
 * A change of one chain changes G R^-1 by a matrix of rank one, X = x y^T. Then dU = X - U T, where
 * the upper triangular T is what remains of U^H X once its skew-Hermitian part is taken out.
 */
#include "dsp/calibration/follow_kernel.h"

#define ENTRIES (MAX_CHAINS * MAX_CHAINS)
/* Keeps a vanishing mode from dividing by zero; the channel has unit power. */
#define FLOOR 1e-10f

/* Matrices are lists of columns. */
struct prediction {
	int own, peer, modes, entries;
	struct vcomplex channel[MAX_CHAINS][MAX_CHAINS]; /* C^T */
	struct vcomplex reverse[MAX_CHAINS][MAX_CHAINS]; /* Qpeer^-1 C^T */
	struct vcomplex sent[MAX_CHAINS][MAX_CHAINS];	 /* Qown V R^-1 */
	struct vcomplex u[MAX_CHAINS][MAX_CHAINS];
	struct vcomplex p[ENTRIES], error[ENTRIES];
	struct vcomplex c;
	vfloat inverse_power;
};

static const struct vcomplex zero;

static inline struct vcomplex inner(const struct vcomplex *a, const struct vcomplex *b, int count)
{
	struct vcomplex sum = zero;

	for (int i = 0; i < count; i++)
		sum = vc_mac_conj(sum, a[i], b[i]);
	return sum;
}

static inline vfloat real_inner(const struct vcomplex *a, const struct vcomplex *b, int count)
{
	vfloat re = { 0 }, im = { 0 };

	for (int i = 0; i < count; i++) {
		re += a[i].re * b[i].re;
		im += a[i].im * b[i].im;
	}
	return re + im;
}

/* a -= factor * b */
static inline void subtract(struct vcomplex *a, struct vcomplex factor, const struct vcomplex *b,
			    int count)
{
	factor = vc_sub(zero, factor);
	for (int i = 0; i < count; i++)
		a[i] = vc_mac(a[i], factor, b[i]);
}

static void load(struct prediction *s, const struct follow_input *in, int group,
		 const struct follow_group *io)
{
	s->own = in->channel->rows;
	s->peer = in->channel->cols;
	s->modes = in->sent->cols;
	s->entries = s->own * s->modes;
	for (int i = 0; i < s->own; i++) {
		for (int j = 0; j < s->peer; j++) {
			s->channel[i][j] =
				vc_scale(*tonemat_at(in->channel, group, i, j), io->channel_scale);
			s->reverse[i][j] = vc_mul(s->channel[i][j], io->q[s->own + j]);
		}
		for (int m = 0; m < s->modes; m++) {
			s->sent[m][i] = vc_mul(*tonemat_at(in->sent, group, i, m), io->q[i]);
			s->error[m * s->own + i] =
				vc_scale(*tonemat_at(in->answer, group, i, m), io->answer_scale);
		}
	}
}

/* Gram-Schmidt as the peer does it. The same column operations turn Qown V into Qown V R^-1. */
static void predict_mode(struct prediction *s, int m)
{
	struct vcomplex *u = s->u[m];
	vfloat scale;

	for (int j = 0; j < s->peer; j++) {
		u[j] = zero;
		for (int i = 0; i < s->own; i++)
			u[j] = vc_mac(u[j], s->reverse[i][j], s->sent[m][i]);
	}
	for (int k = 0; k < m; k++) {
		struct vcomplex r = inner(s->u[k], u, s->peer);

		subtract(u, r, s->u[k], s->peer);
		subtract(s->sent[m], r, s->sent[k], s->own);
	}
	scale = real_inner(u, u, s->peer) + FLOOR;
	for (int lane = 0; lane < LANES; lane++)
		scale[lane] = 1 / sqrtf(scale[lane]);
	for (int j = 0; j < s->peer; j++)
		u[j] = vc_scale(u[j], scale);
	for (int i = 0; i < s->own; i++) {
		s->sent[m][i] = vc_scale(s->sent[m][i], scale);
		s->p[m * s->own + i] = inner(u, s->channel[i], s->peer);
	}
}

/* The change of c P for X = x y^T, less what a change of c would make up for. */
static void differentiate(const struct prediction *s, const struct vcomplex *x,
			  const struct vcomplex *y, struct vcomplex *out)
{
	struct vcomplex along[MAX_CHAINS], through[MAX_CHAINS];

	for (int m = 0; m < s->modes; m++)
		along[m] = inner(s->u[m], x, s->peer);
	for (int i = 0; i < s->own; i++)
		through[i] = inner(x, s->channel[i], s->peer);
	for (int m = 0; m < s->modes; m++) {
		struct vcomplex *column = out + m * s->own;

		for (int i = 0; i < s->own; i++)
			column[i] = vc_mac_conj(zero, y[m], through[i]);
		for (int k = 0; k <= m; k++) {
			struct vcomplex t = vc_conj(vc_mul(along[k], y[m]));

			if (k < m)
				t = vc_mac(t, along[m], y[k]);
			else
				t.im = zero.im;
			subtract(column, t, s->p + k * s->own, s->own);
		}
	}
	subtract(out, vc_scale(inner(s->p, out, s->entries), s->inverse_power), s->p, s->entries);
	for (int at = 0; at < s->entries; at++)
		out[at] = vc_mul(out[at], s->c);
}

static void differentiate_direction(const struct prediction *s, int direction, struct vcomplex *out)
{
	struct vcomplex x[MAX_CHAINS], y[MAX_CHAINS];
	int chain = direction / 2;

	for (int j = 0; j < s->peer; j++) {
		x[j] = chain < s->own ? s->reverse[chain][j] : zero;
		if (j == chain - s->own)
			x[j].re = vf_splat(-1);
	}
	for (int m = 0; m < s->modes; m++) {
		y[m] = chain < s->own ? s->sent[m][chain] : s->u[m][chain - s->own];
		if (direction & 1)
			y[m] = (struct vcomplex){ -y[m].im, y[m].re };
	}
	differentiate(s, x, y, out);
}

void SIMD_NAME(follow_kernel)(const struct follow_input *input, int group, struct follow_group *io)
{
	struct vcomplex slope[FOLLOW_DIRECTIONS][ENTRIES];
	struct prediction s;

	load(&s, input, group, io);
	for (int m = 0; m < s.modes; m++)
		predict_mode(&s, m);
	io->predicted = real_inner(s.p, s.p, s.entries);
	s.inverse_power = 1 / (io->predicted + FLOOR);
	s.c = vc_scale(inner(s.p, s.error, s.entries), s.inverse_power);
	subtract(s.error, s.c, s.p, s.entries);
	io->error = real_inner(s.error, s.error, s.entries);

	for (int d = 0; d < io->directions; d++) {
		differentiate_direction(&s, d, slope[d]);
		io->pull[d] = real_inner(slope[d], s.error, s.entries);
		for (int e = 0; e <= d && io->want_normal; e++)
			io->normal[d][e] = real_inner(slope[d], slope[e], s.entries);
	}
}
