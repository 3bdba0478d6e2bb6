// How calls cross between Python and the core.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <chrono>
#include <memory>
#include <optional>
#include <span>

#include "renewal/renewal.hpp"
#include "runtime/interrupt.hpp"

namespace renewal::bindings {

namespace py = pybind11;

template <class Value>
using Array = py::array_t<Value, py::array::c_style>;

template <class Value>
std::span<Value> writable(Array<Value>& array) {
  return {array.mutable_data(), static_cast<std::size_t>(array.size())};
}

template <class Value>
std::span<const Value> readable(const Array<Value>& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

template <class Value>
Array<Value> to_array(const std::vector<Value>& values) {
  return Array<Value>(static_cast<py::ssize_t>(values.size()), values.data());
}

/// A Python function that any thread may copy and destroy.
inline std::shared_ptr<py::function> shared(py::function function) {
  return {new py::function(std::move(function)), [](py::function* held) {
            const py::gil_scoped_acquire acquire;
            delete held;
          }};
}

/// Runs `work` without the GIL, and lets Ctrl-C stop it.
template <class Work>
auto released(const Work& work) {
  using Clock = std::chrono::steady_clock;
  auto last = Clock::now();
  const detail::InterruptScope scope([&last] {
    if (Clock::now() - last < std::chrono::milliseconds(100)) return;
    const py::gil_scoped_acquire acquire;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    last = Clock::now();
  });
  const py::gil_scoped_release release;
  return work();
}

void bind_laws(py::module_& module);
void bind_parts(py::module_& module);
void bind_passage_time(py::module_& module);
void bind_mesh(py::module_& module);
void bind_model(py::module_& module);
void bind_walkers(py::module_& module);

}  // namespace renewal::bindings
