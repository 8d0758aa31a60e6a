// The core by itself, for the sanitizers. Optimality is tested from Python, against Clarabel.
#include <cmath>
#include <complex>
#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <exception>
#include <functional>
#include <random>
#include <stdexcept>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "../precode.h"
#include "problem.h"

namespace ci::test {
namespace {

void expect(bool holds, const char* what) {
  if (!holds) throw std::logic_error(what);
}

template <class Real>
struct Answer {
  Answer(const Problem<Real>& problem, Instructions instructions, int thread_count)
      : gain(problem.sizes.channels * problem.sizes.length, -1),
        x(gain.size() * problem.sizes.antennas, -1),
        status(gain.size(), -1),
        iterations(gain.size(), -1),
        bound(gain.size() * bound_words(problem.sizes.users)) {
    Batch batch = problem.sizes;
    batch.regions = problem.linear() ? nullptr : problem.regions.data();
    batch.s = problem.s.data();
    batch.h = problem.h.data();
    batch.ridge = problem.ridge.data();
    batch.weights = problem.weights.empty() ? nullptr : problem.weights.data();
    batch.x = x.data();
    batch.gain = gain.data();
    batch.status = status.data();
    batch.iterations = iterations.data();
    batch.bound = bound.data();
    std::vector<std::thread> started;
    const auto schedule = [&](std::function<void()> task) {
      started.emplace_back(std::move(task));
    };
    precode(batch, instructions, {thread_count, schedule});
    for (std::thread& thread : started) thread.join();
  }

  std::vector<double> gain;
  std::vector<std::complex<Real>> x;
  std::vector<std::int32_t> status;
  std::vector<std::int32_t> iterations;
  std::vector<std::int32_t> bound;
};

bool in_region(std::complex<double> received, std::complex<double> symbol, const Region& region) {
  const double tolerance = 1e-3 * (1 + std::abs(received));
  if (region.order != 0) {
    const std::complex<double> push = (received - symbol) / symbol;
    return std::abs(push.imag()) <= push.real() * std::tan(kPi / region.order) + tolerance;
  }
  const std::complex<double> turn = std::polar(1.0, -region.angle);
  const auto on_axis = [&](int axis, double value, double level) {
    const bool outer = std::abs(level) > (region.levels[axis] - 2) * region.margins[axis];
    return region.levels[axis] == 1 || std::abs(value - level) < tolerance ||
           (outer && (value - level) * level > 0);
  };
  return on_axis(0, (received * turn).real(), (symbol * turn).real()) &&
         on_axis(1, (received * turn).imag(), (symbol * turn).imag());
}

void check_delivery(const Problem<double>& problem, const Answer<double>& answer, std::size_t v) {
  const int users = problem.sizes.users;
  const int antennas = problem.sizes.antennas;
  for (int k = 0; k < users; ++k) {
    const std::size_t row = v / problem.sizes.length * users + k;
    const double weight = problem.weights.empty() ? 1 : problem.weights[row];
    if (weight == 0) continue;
    std::complex<double> received;
    for (int n = 0; n < antennas; ++n) {
      received += problem.h[row * antennas + n] * answer.x[v * antennas + n];
    }
    expect(in_region(received / (weight * answer.gain[v]), problem.s[v * users + k],
                     problem.regions[k]),
           "A symbol arrives outside its region.");
  }
}

template <class Real>
void check_vector(const Problem<Real>& problem, const Answer<Real>& answer, std::size_t v) {
  double power = 0;
  for (int n = 0; n < problem.sizes.antennas; ++n) {
    power += std::norm(answer.x[v * problem.sizes.antennas + n]);
  }
  expect(std::isfinite(answer.gain[v]) && answer.gain[v] >= 0, "A gain is not a number.");
  expect(std::abs(power - (answer.gain[v] > 0 ? 1 : 0)) < 1e-5, "A power is not 1 or 0.");
  const auto status = static_cast<Status>(answer.status[v]);
  expect(problem.spoiled || status <= Status::kFallback, "A sound vector has no answer.");
  expect(status != Status::kInvalidInput || power == 0, "An invalid vector is sent.");
  if constexpr (sizeof(Real) == sizeof(double)) {
    const Method method = problem.sizes.method;
    const bool exact = method != Method::kRzf && method != Method::kCiMmse;
    if (exact && status == Status::kOk && !problem.spoiled) check_delivery(problem, answer, v);
  }
}

template <class Real>
void check(const Problem<Real>& problem) {
  const Answer<Real> portable(problem, Instructions::kPortable, 1);
  for (int width = 0; width <= static_cast<int>(widest_instructions()); ++width) {
    const Answer<Real> alone(problem, static_cast<Instructions>(width), 1);
    const Answer<Real> shared(problem, static_cast<Instructions>(width), 3);
    expect(alone.x == shared.x && alone.gain == shared.gain && alone.status == shared.status &&
               alone.iterations == shared.iterations && alone.bound == shared.bound,
           "Threads change the result.");
    expect(problem.spoiled || alone.status == portable.status, "The width changes a status.");
    for (std::size_t v = 0; v < alone.gain.size(); ++v) check_vector(problem, alone, v);
  }
}

void check_refusals() {
  for (const auto& [users, antennas] : {std::pair{0, 4}, {257, 4}, {4, 0}, {4, 2049}, {4, 4}}) {
    Batch batch;  // The last has valid sizes, but CI without regions.
    batch.users = users;
    batch.antennas = antennas;
    try {
      precode(batch, Instructions::kPortable, {});
    } catch (const std::invalid_argument&) {
      continue;
    }
    expect(false, "A bad batch is taken.");
  }
}

void check_seed(unsigned seed) {
  const std::pair<int, int> largest[] = {{kMaxUsers, 260}, {3, kMaxAntennas}, {kMaxUsers, 2}};
  std::mt19937 random(seed);
  const unsigned most = seed % 10 == 0 ? 40 : 10;
  const std::pair<int, int> drawn{1 + random() % most, 1 + random() % most};
  const auto [users, antennas] = seed < 3 ? largest[seed] : drawn;
  seed % 3 == 1 ? check(Problem<float>(seed, users, antennas))
                : check(Problem<double>(seed, users, antennas));
}

}  // namespace
}  // namespace ci::test

int main() {
  constexpr unsigned kSeeds = 600;
  unsigned seed = 0;
  try {
    ci::test::check_refusals();
    for (; seed < kSeeds; ++seed) ci::test::check_seed(seed);
  } catch (const std::exception& error) {
    std::printf("Seed %u: %s\n", seed, error.what());
    return 1;
  }
  std::printf("%u random batches passed.\n", kSeeds);
}
