// A few vectors that span the solutions of (stiffness + s mass + sum of z contact) u = source, for
// every s that the mesh resolves and every z in the bands.
#pragma once

#include "geometry/mesh/piece.hpp"

namespace renewal::detail {

/// The relative error in energy at which a basis is complete.
inline constexpr double kBasisTolerance = 1e-7;

/// Orthonormal in Piece::energy. The first vector is constant.
struct Basis {
  Matrix vectors;
  Matrix mass;
  std::vector<Matrix> contact;  ///< Of each band, times its top().
  double error = 0;             ///< The last estimate.
};

Basis make_basis(const Piece& piece, const Brief& brief);

}  // namespace renewal::detail
