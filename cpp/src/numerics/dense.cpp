#include "numerics/dense.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <limits>

#include "runtime/interrupt.hpp"

namespace renewal::detail {

Matrix product(const MatrixView& a, const MatrixView& b) { return a * b; }

ComplexMatrix complex_product(const ComplexMatrix& a, const ComplexMatrix& b) { return a * b; }

Matrix inner(const MatrixView& a, const MatrixView& b) { return a.transpose() * b; }

Matrix projected(const MatrixView& form, const MatrixView& basis) {
  return inner(basis, product(form, basis));
}

Solver::Solver(const ComplexMatrix& matrix) {
  if (matrix.size() == 0) return;
  scales_ =
      (matrix.real().cwiseAbs() + matrix.imag().cwiseAbs()).rowwise().maxCoeff().cwiseInverse();
  factors_ = scales_.asDiagonal() * matrix;
  const Eigen::PartialPivLU<Eigen::Ref<ComplexMatrix>> in_place(factors_);
  order_ = in_place.permutationP().indices();
}

ComplexMatrix Solver::operator()(const ComplexMatrix& right) const {
  ComplexMatrix result = order_.asPermutation() * (scales_.asDiagonal() * right);
  factors_.triangularView<Eigen::UnitLower>().solveInPlace(result);
  factors_.triangularView<Eigen::Upper>().solveInPlace(result);
  return result;
}

ComplexMatrix Solver::repeat(const ComplexMatrix& factor, double times,
                             ComplexMatrix columns) const {
  if (times > static_cast<double>(factor.rows())) return repeated((*this)(factor), times, columns);
  for (int done = 0; done < times; ++done) columns = (*this)(complex_product(factor, columns));
  return columns;
}

ComplexMatrix inverted(const ComplexMatrix& matrix) {
  return solved(matrix, ComplexMatrix::Identity(matrix.rows(), matrix.cols()));
}

ComplexMatrix repeated(ComplexMatrix factor, double times, ComplexMatrix columns) {
  auto left = static_cast<std::int64_t>(times);
  for (; left > factor.rows() / 2 + 1; left /= 2) {
    if (left % 2 == 1) columns = complex_product(factor, columns);
    factor = complex_product(factor, factor);
  }
  for (; left > 0; --left) columns = complex_product(factor, columns);
  return columns;
}

bool eliminate(Matrix& matrix, Index columns) {
  constexpr Index kWidth = 128;
  for (Index done = 0; done < columns; done += kWidth) {
    poll_interrupt();
    const Index width = std::min(kWidth, columns - done);
    const Index rest = matrix.rows() - done - width;
    Eigen::Ref<Matrix> pivot = matrix.block(done, done, width, width);
    const Eigen::LLT<Eigen::Ref<Matrix>> factor(pivot);
    if (factor.info() != Eigen::Success || !pivot.diagonal().allFinite()) return false;
    if (rest == 0) break;
    Eigen::Ref<Matrix> below = matrix.block(done + width, done, rest, width);
    factor.matrixU().solveInPlace<Eigen::OnTheRight>(below);
    matrix.bottomRightCorner(rest, rest).selfadjointView<Eigen::Lower>().rankUpdate(below, -1);
  }
  return true;
}

std::optional<Matrix> orthonormalising(Matrix form) {
  if (!eliminate(form, form.cols())) return std::nullopt;
  Matrix basis = Matrix::Identity(form.rows(), form.cols());
  form.transpose().triangularView<Eigen::Upper>().solveInPlace<Eigen::OnTheRight>(basis);
  return basis;
}

double first_pivot(const Matrix& matrix) {
  Matrix reversed = matrix.reverse();
  const Index last = matrix.rows() - 1;
  return eliminate(reversed, last) ? reversed(last, last) : -HUGE_VAL;
}

Eigenpairs<Vector, Matrix> symmetric_eigenpairs(const Matrix& matrix) {
  if (matrix.size() == 0) return {};
  const Eigen::SelfAdjointEigenSolver<Matrix> solver(matrix);
  return {solver.eigenvalues(), solver.eigenvectors()};
}

Eigenpairs<ComplexVector, ComplexMatrix> eigenpairs(const ComplexMatrix& matrix) {
  if (matrix.size() > 0 && matrix.allFinite()) {
    const Eigen::ComplexEigenSolver<ComplexMatrix> solver(matrix);
    if (solver.info() == Eigen::Success) return {solver.eigenvalues(), solver.eigenvectors()};
  }
  return {ComplexVector::Constant(matrix.rows(), std::numeric_limits<double>::quiet_NaN()), matrix};
}

}  // namespace renewal::detail
