// Sparse symmetric matrices, and their multifrontal Cholesky factors. Eigen's own sparse Cholesky
// has no dense blocks, which makes it many times slower on tetrahedra.
#pragma once

#include <Eigen/SparseCore>
#include <functional>
#include <memory>
#include <vector>

#include "numerics/dense.hpp"

namespace renewal::detail {

using Sparse = Eigen::SparseMatrix<double, Eigen::RowMajor>;
using Triplets = std::vector<Eigen::Triplet<double>>;

/// Entries at one position add up.
Sparse from_triplets(Index size, const Triplets& triplets);

/// Solves and sparse products take this many columns at the cost of about two.
inline constexpr Index kPanel = 4;

/// These three use every core, with results that do not depend on how many there are.
Matrix sparse_product(const Sparse& matrix, const MatrixView& columns);
Matrix tall_product(const MatrixView& tall, const MatrixView& small);
Matrix tall_inner(const MatrixView& a, const MatrixView& b);

/// Unknowns that are eliminated together. The fronts of a tree are listed children first.
struct Front {
  int begin;
  int end;
  int children;
  std::vector<int> border;  ///< The later unknowns that they are coupled to, ascending.
};

/// Fills in the borders, and returns the bytes of a factor.
double analyse(std::vector<Front>& fronts, const Sparse& pattern);

class Cholesky {
 public:
  /// `fronts` must outlive it. Throws std::invalid_argument unless the matrix is positive definite.
  Cholesky(const std::vector<Front>& fronts, const Sparse& matrix);

  [[nodiscard]] Matrix solve(const MatrixView& right) const;

 private:
  using Panel = Eigen::Matrix<double, Eigen::Dynamic, kPanel, Eigen::RowMajor>;
  void solve_in_place(Panel& values) const;

  const std::vector<Front>& fronts_;
  std::vector<Matrix> columns_;
  Index widest_ = 0;
};

}  // namespace renewal::detail
