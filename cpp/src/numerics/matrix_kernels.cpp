#include "numerics/matrix_kernels.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/LU>

// Pivots are chosen without the cost of a square root.
template <>
struct Eigen::internal::scalar_score_coeff_op<std::complex<double>> {
  using result_type = double;
  double operator()(const std::complex<double>& z) const {
    return std::abs(z.real()) + std::abs(z.imag());
  }
};

namespace renewal::detail {
namespace {

using Number = MatrixKernels::Number;

template <class Value>
auto mapped(const Strided<Value>& part) {
  using Plain = Eigen::Matrix<std::remove_const_t<Value>, Eigen::Dynamic, Eigen::Dynamic>;
  return Eigen::Map<std::conditional_t<std::is_const_v<Value>, const Plain, Plain>, 0,
                    Eigen::OuterStride<>>(part.data, part.rows, part.cols,
                                          Eigen::OuterStride<>(part.stride));
}

void multiply(MatrixKernels::In a, bool transpose_a, MatrixKernels::In b, Strided<double> out) {
  if (transpose_a) {
    mapped(out).noalias() = mapped(a).transpose() * mapped(b);
  } else {
    mapped(out).noalias() = mapped(a) * mapped(b);
  }
}

void multiply_complex(MatrixKernels::ComplexIn a, MatrixKernels::ComplexIn b, Strided<Number> out) {
  mapped(out).noalias() = mapped(a) * mapped(b);
}

bool eliminate(Strided<double> whole, std::ptrdiff_t columns) {
  auto matrix = mapped(whole);
  const std::ptrdiff_t rest = whole.rows - columns;
  Eigen::Ref<Eigen::MatrixXd> pivot = matrix.topLeftCorner(columns, columns);
  const Eigen::LLT<Eigen::Ref<Eigen::MatrixXd>> in_place(pivot);
  if (in_place.info() != Eigen::Success || !pivot.diagonal().allFinite()) return false;
  if (rest == 0) return true;
  Eigen::Ref<Eigen::MatrixXd> below = matrix.bottomLeftCorner(rest, columns);
  pivot.transpose().triangularView<Eigen::Upper>().solveInPlace<Eigen::OnTheRight>(below);
  matrix.bottomRightCorner(rest, rest).selfadjointView<Eigen::Lower>().rankUpdate(below, -1);
  return true;
}

void factor(Strided<Number> whole, int* order) {
  auto matrix = mapped(whole);
  // PartialPivLU itself would spend a third of its time on a norm that nothing reads.
  Eigen::Transpositions<Eigen::Dynamic, Eigen::Dynamic, int> swaps(whole.rows);
  int count = 0;
  Eigen::internal::partial_lu_inplace(matrix, swaps, count);
  Eigen::Map<Eigen::VectorXi>(order, whole.rows) =
      Eigen::PermutationMatrix<Eigen::Dynamic>(swaps).indices();
}

void solve(MatrixKernels::ComplexIn factors, Strided<Number> right) {
  mapped(factors).triangularView<Eigen::UnitLower>().solveInPlace(mapped(right));
  mapped(factors).triangularView<Eigen::Upper>().solveInPlace(mapped(right));
}

bool diagonalise(Strided<Number> matrix, Number* values) {
  const Eigen::ComplexEigenSolver<Eigen::MatrixXcd> solver(mapped(matrix));
  if (solver.info() != Eigen::Success) return false;
  mapped(matrix) = solver.eigenvectors();
  Eigen::Map<Eigen::VectorXcd>(values, matrix.rows) = solver.eigenvalues();
  return true;
}

}  // namespace

extern const MatrixKernels RENEWAL_MATRICES;
const MatrixKernels RENEWAL_MATRICES{multiply, multiply_complex, eliminate, factor,
                                     solve,    diagonalise};

}  // namespace renewal::detail
