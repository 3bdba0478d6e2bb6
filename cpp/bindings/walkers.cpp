#include "calls.hpp"
#include "walkers/crowd.hpp"
#include "walkers/trajectory.hpp"

namespace renewal::bindings {
namespace {

using Triple = std::tuple<double, double, double>;

detail::Moments from_triple(const Triple& triple) {
  const auto [count, mean, scatter] = triple;
  return {count, mean, scatter};
}
Triple to_triple(const detail::Moments& moments) {
  return {moments.count, moments.mean, moments.scatter};
}

/// A Run with what it refers to.
struct Request {
  Model model;
  Start start;
  Array<double> starts;
  std::uint64_t seed;
  double horizon;
  unsigned threads;
  std::uint64_t first;
  std::optional<py::function> progress;

  [[nodiscard]] Run run() const {
    Run run{seed, horizon, threads, first, readable(starts)};
    if (!progress) return run;
    run.progress = [this, last = std::chrono::steady_clock::now()](std::uint64_t done) mutable {
      if (std::chrono::steady_clock::now() - last < std::chrono::milliseconds(100)) return;
      const py::gil_scoped_acquire acquire;
      (*progress)(done);
      last = std::chrono::steady_clock::now();
    };
    return run;
  }
};

void fill(const Request& request, Array<double> absorption_time, Array<double> adsorption_time,
          Array<std::int64_t> bindings, Array<double> bound_time, Array<double> position,
          Array<std::int8_t> state) {
  const Walkers out{writable(absorption_time),
                    writable(adsorption_time),
                    writable(bindings),
                    writable(bound_time),
                    writable(position),
                    {reinterpret_cast<State*>(state.mutable_data()), writable(state).size()}};
  const Run run = request.run();
  released([&] { simulate(request.model, request.start, run, out); });
}

void trigger(const Request& request, std::uint64_t particles, std::uint64_t needed,
             Array<double> times) {
  const std::span<double> out = writable(times);
  const Run run = request.run();
  released([&] { simulate_trigger(request.model, request.start, run, particles, needed, out); });
}

auto count(const Request& request, std::uint64_t walkers, const Array<double>& bins) {
  const std::span<const double> edges = readable(bins);
  std::vector<std::int64_t> counts(std::max<std::size_t>(edges.size(), 1) - 1);
  const Run run = request.run();
  const auto groups = released([&] {
    return detail::tally_groups(request.model, request.start, run, walkers, edges, counts);
  });
  std::vector<Triple> triples(groups.size());
  std::ranges::transform(groups, triples.begin(), to_triple);
  return std::pair(to_array(counts), triples);
}

auto follow(const Model& model, Start start, double dt, std::uint64_t seed, double horizon) {
  const auto path = released([&] { return detail::trajectory(model, start, dt, seed, horizon); });
  std::vector<std::tuple<double, int, double>> events;
  events.reserve(path.events.size());
  for (const Event& event : path.events)
    events.emplace_back(event.time, static_cast<int>(event.state), event.contact_time);
  const Array<std::int8_t> state(static_cast<py::ssize_t>(path.state.size()),
                                 reinterpret_cast<const std::int8_t*>(path.state.data()));
  return std::tuple(path.target, path.trap_end, to_array(path.time), to_array(path.position),
                    to_array(path.contact_time), state, events);
}

}  // namespace

void bind_walkers(py::module_& module) {
  const auto out = [](const char* name) { return py::arg(name).noconvert(); };
  module.attr("WALKER_GROUP") = kWalkerGroup;
  py::class_<Request>(module, "Run")
      .def(py::init<Model, Start, Array<double>, std::uint64_t, double, unsigned, std::uint64_t,
                    std::optional<py::function>>())
      .def("simulate", &fill, out("absorption_time"), out("adsorption_time"), out("bindings"),
           out("bound_time"), out("position"), out("state"))
      .def("trigger", &trigger, py::arg("particles"), py::arg("needed"), out("times"))
      .def("tally", &count);
  module.def("merge_moments", [](const Triple& total, const std::vector<Triple>& triples) {
    std::vector<detail::Moments> groups(triples.size());
    std::ranges::transform(triples, groups.begin(), from_triple);
    return to_triple(detail::merge(from_triple(total), groups));
  });
  module.def("summarise", [](const Triple& moments) {
    const Tally tally = detail::summarise(from_triple(moments));
    return std::tuple(tally.absorbed, tally.mean, tally.std, tally.standard_error);
  });
  module.def("trajectory", &follow);
}

}  // namespace renewal::bindings
