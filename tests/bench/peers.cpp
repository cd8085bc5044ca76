// SPDX-License-Identifier: GPL-2.0-or-later
/* Every way that Eigen and OpenBLAS offer to do the benchmark's jobs. None of them allocates. */
#include "tests/bench/peers.h"

#include <complex>

#define lapack_complex_float std::complex<float>
#define lapack_complex_double std::complex<double>
#include <Eigen/Dense>
#include <cblas.h>
#include <lapacke.h>

namespace
{

using Complex = std::complex<float>;

constexpr int WORK = 1024;

/* Waking threads for an 8x8 matrix would only slow OpenBLAS down. */
const bool one_thread = (openblas_set_num_threads(1), true);

/* One matrix of a batch. */
template <int N> struct Job {
	using Matrix = Eigen::Matrix<Complex, N, N>;
	using Vector = Eigen::Matrix<float, N, 1>;

	Eigen::Map<const Matrix, Eigen::Aligned32> h;
	Eigen::Map<Matrix, Eigen::Aligned32> left, right;
	Eigen::Map<Vector> values;
	float noise;

	Job(const peer_batch *batch, int i)
	    : h(reinterpret_cast<const Complex *>(batch->h) + i * N * N),
	      left(reinterpret_cast<Complex *>(batch->left) + i * N * N),
	      right(reinterpret_cast<Complex *>(batch->right) + i * N * N),
	      values(batch->values + i * N), noise(batch->noise)
	{
	}

	Matrix gram() const
	{
		return h.adjoint().lazyProduct(h);
	}

	Matrix loaded_gram() const
	{
		Matrix a = gram();

		a.diagonal().array() += noise;
		return a;
	}

	void from_eigenpairs(const Vector &rising, const Matrix &vectors)
	{
		values = rising.reverse().cwiseMax(1e-30f).cwiseSqrt();
		right = vectors.rowwise().reverse();
		left = h.lazyProduct(right);
		left *= values.cwiseInverse().asDiagonal();
	}

	void eigen_eigensolver()
	{
		Eigen::SelfAdjointEigenSolver<Matrix> solver(gram());

		from_eigenpairs(solver.eigenvalues(), solver.eigenvectors());
	}

	void eigen_jacobi()
	{
		Eigen::JacobiSVD<Matrix, Eigen::NoQRPreconditioner> svd(
			h, Eigen::ComputeFullU | Eigen::ComputeFullV);

		left = svd.matrixU();
		right = svd.matrixV();
		values = svd.singularValues();
	}

	void lapack_cheev()
	{
		static Complex work[WORK];
		static float real_work[WORK];
		Matrix a = gram();
		Vector rising;

		LAPACKE_cheev_work(LAPACK_COL_MAJOR, 'V', 'L', N, a.data(), N, rising.data(), work,
				   WORK, real_work);
		from_eigenpairs(rising, a);
	}

	void lapack_cgesvd()
	{
		static Complex work[WORK];
		static float real_work[WORK];
		Matrix a = h;

		LAPACKE_cgesvd_work(LAPACK_COL_MAJOR, 'S', 'S', N, N, a.data(), N, values.data(),
				    left.data(), N, right.data(), N, work, WORK, real_work);
		right.adjointInPlace();
	}

	void unbias(const Vector &gain)
	{
		left = gain.cwiseInverse().asDiagonal() * left;
		values = gain.array() / (1 - gain.array());
	}

	void unbias()
	{
		unbias(left.lazyProduct(h).diagonal().real());
	}

	void eigen_inverse()
	{
		Matrix inverse = loaded_gram().inverse();

		left = inverse.lazyProduct(h.adjoint());
		unbias(1 - noise * inverse.diagonal().real().array());
	}

	void eigen_cholesky()
	{
		left = loaded_gram().llt().solve(h.adjoint());
		unbias();
	}

	void lapack_cposv()
	{
		Matrix a = loaded_gram();

		left = h.adjoint();
		LAPACKE_cposv_work(LAPACK_COL_MAJOR, 'L', N, N, a.data(), N, left.data(), N);
		unbias();
	}
};

template <int N, void (Job<N>::*method)()> void run_sized(const peer_batch *batch)
{
	for (int i = 0; i < batch->count; i++)
		(Job<N>(batch, i).*method)();
}

} // namespace

#define RUN(method)                                                        \
	[](const peer_batch *batch) {                                      \
		(batch->size == 2 ? run_sized<2, &Job<2>::method> :        \
		 batch->size == 4 ? run_sized<4, &Job<4>::method> :        \
				    run_sized<8, &Job<8>::method>)(batch); \
	}

const peer svd_peers[] = {
	{ "Eigen eigensolver", RUN(eigen_eigensolver) },
	{ "Eigen JacobiSVD", RUN(eigen_jacobi) },
	{ "OpenBLAS cheev", RUN(lapack_cheev) },
	{ "OpenBLAS cgesvd", RUN(lapack_cgesvd) },
	{},
};

const peer mmse_peers[] = {
	{ "Eigen inverse", RUN(eigen_inverse) },
	{ "Eigen LLT", RUN(eigen_cholesky) },
	{ "OpenBLAS cposv", RUN(lapack_cposv) },
	{},
};
