// Arrays are evaluated in place.
#include "calls.hpp"

namespace renewal::bindings {
namespace {

auto in_place(void (Model::*method)(Model::In, Start, Model::Out, Accuracy*) const) {
  return [method](const Model& model, Start start, Array<double> array, Accuracy* accuracy) {
    const std::span<double> values = writable(array);
    released([&] { (model.*method)(values, start, values, accuracy); });
  };
}

template <class Value>
auto at_positions(void (Model::*method)(Model::In, std::span<const Value>, Start, std::span<Value>,
                                        Accuracy*) const) {
  return [method](const Model& model, Start start, Array<Value> array, Accuracy* accuracy,
                  const Array<double>& x) {
    const std::span<Value> values = writable(array);
    const std::span<const double> positions = readable(x);
    released([&] { (model.*method)(positions, values, start, values, accuracy); });
  };
}

}  // namespace

void bind_model(py::module_& module) {
  const py::arg start("start");
  const auto values = py::arg("values").noconvert();
  const py::arg accuracy("accuracy");
  const py::arg x("x");
  using Complex = std::complex<double>;
  py::class_<NeumannSeries>(module, "NeumannSeries")
      .def("laplace_terms",
           [](const NeumannSeries& series, Complex s, std::size_t count, Accuracy* record) {
             Array<Complex> terms(static_cast<py::ssize_t>(count));
             const std::span<Complex> out = writable(terms);
             released([&] { series.laplace_terms(s, out, record); });
             return terms;
           })
      .def("mean_terms",
           [](const NeumannSeries& series, std::size_t count, Accuracy* record) {
             Array<double> terms(static_cast<py::ssize_t>(count));
             const std::span<double> out = writable(terms);
             released([&] { series.mean_terms(out, record); });
             return terms;
           })
      .def("mean_remainder", &NeumannSeries::mean_remainder)
      .def("terms_needed", [](const NeumannSeries& series, double rtol, Accuracy* record) {
        return released([&] { return series.terms_needed(rtol, record); });
      });
  py::class_<Model>(module, "Model")
      .def(py::init<const Geometry&, const Motion&, const Adsorption&, const Binding&>())
      .def("absorption_time", &Model::absorption_time)
      .def("adsorption_time", &Model::adsorption_time)
      .def("bound_probability", in_place(&Model::bound_probability), start, values, accuracy)
      .def("free_probability", in_place(&Model::free_probability), start, values, accuracy)
      .def("density", at_positions<double>(&Model::density), start, values, accuracy, x)
      .def("bound_density", at_positions<double>(&Model::bound_density), start, values, accuracy, x)
      .def("neumann_series", &Model::neumann_series)
      .def("splitting_probability", &Model::splitting_probability)
      .def("spectrum",
           [](const Model& model, double s, std::size_t count) {
             return released([&] { return model.spectrum(s, count); });
           })
      .def("green", at_positions<std::complex<double>>(&Model::green), start, values, accuracy, x);
}

}  // namespace renewal::bindings
