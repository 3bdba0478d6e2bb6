#include "calls.hpp"
#include "laws/network.hpp"

namespace renewal::bindings {

void bind_parts(py::module_& module) {
  using Vector = std::vector<double>;
  py::class_<Geometry>(module, "Geometry")
      .def_static("interval", [](double length) -> Geometry { return Interval(length); })
      .def_static(
          "shell",
          [](double inner, double outer, int dim) -> Geometry { return Shell(inner, outer, dim); })
      .def_static("line_trap",
                  [](double gap, double width) -> Geometry { return LineTrap(gap, width); })
      .def_static("ball_trap",
                  [](double inner, double outer, int dim) -> Geometry {
                    return BallTrap(inner, outer, dim);
                  })
      .def_static("ball", [](double radius, int dim) -> Geometry { return Ball(radius, dim); });
  py::class_<Motion>(module, "Motion")
      .def_static("diffusion", [](double diffusivity) -> Motion { return Diffusion(diffusivity); })
      .def_static("resetting",
                  [](const Motion& motion, double rate, double to) -> Motion {
                    return Resetting(motion, rate, to);
                  })
      .def_static("subdiffusion",
                  [](double diffusivity, double exponent) -> Motion {
                    return Subdiffusion(diffusivity, exponent);
                  })
      .def_static("run_and_tumble",
                  [](double speed, double rate) -> Motion { return RunAndTumble(speed, rate); });
  py::class_<Adsorption>(module, "Adsorption")
      .def_static("reactivity", [](double value) -> Adsorption { return Reactivity(value); })
      .def_static("threshold", [](const Law& law) -> Adsorption { return Threshold(law); });
  py::class_<Binding>(module, "Binding")
      .def(py::init())
      .def_static("rates",
                  [](double desorption, double absorption) -> Binding {
                    return Rates(desorption, absorption);
                  })
      .def_static("wait",
                  [](const Law& law, double absorb) -> Binding { return Wait(law, absorb); })
      .def_static("scheme",
                  [](const std::vector<Vector>& rates, const Vector& desorption,
                     const Vector& absorption) -> Binding {
                    return Scheme(rates, desorption, absorption);
                  });
  module.def("chain_rates", [](const Vector& forward, const Vector& backward, double desorption,
                               double absorption, bool desorb_from_last) {
    const auto chain =
        detail::chain_network(forward, backward, desorption, absorption, desorb_from_last);
    return std::tuple(chain.rates, chain.desorption, chain.absorption);
  });
  py::class_<Start>(module, "Start")
      .def(py::init<double>())
      .def_static("point", [](const Vector& coordinates) { return Start::point(coordinates); })
      .def_static("uniform", &Start::uniform)
      .def_static("bound", &Start::bound);
}

}  // namespace renewal::bindings
