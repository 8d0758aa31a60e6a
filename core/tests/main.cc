// The core by itself, for the sanitizers. Optimality is tested from Python, against Clarabel.
#include <cmath>
#include <complex>
#include <cstddef>
#include <cstdio>
#include <exception>
#include <random>
#include <utility>

#include "../batch.h"
#include "../sionna_ci.h"
#include "call.h"
#include "interface.h"
#include "ldpc.h"
#include "problem.h"

extern "C" int works_from_c();

namespace ci::test {
namespace {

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

void check_delivery(const Problem<double>& problem, const Call<double>& answer, std::size_t v) {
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
void check_vector(const Problem<Real>& problem, const Call<Real>& answer, std::size_t v) {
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
  const Call<Real> portable(problem, SIONNA_CI_PORTABLE, 1);
  for (int width = 0; width <= sionna_ci_widest_instructions(); ++width) {
    const Call<Real> alone(problem, width, 1);
    Pool pool;
    const sionna_ci_pool handle = pool.handle();
    const Call<Real> shared(problem, width, 3, width == SIONNA_CI_AVX2 ? &handle : nullptr);
    expect(alone == shared, "Threads change the result.");
    expect(problem.spoiled || alone.status == portable.status, "The width changes a status.");
    for (std::size_t v = 0; v < alone.gain.size(); ++v) check_vector(problem, alone, v);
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
  if (seed % 2 == 0) seed % 4 == 0 ? check_decoder<float>(seed) : check_decoder<double>(seed);
}

}  // namespace
}  // namespace ci::test

int main() {
  constexpr unsigned kSeeds = 600;
  unsigned seed = 0;
  try {
    ci::test::expect(works_from_c() != 0, "A call from C fails.");
    ci::test::check_refusals();
    ci::test::check_decoder_refusals();
    ci::test::check_pools();
    ci::test::check_interrupts();
    for (; seed < kSeeds; ++seed) ci::test::check_seed(seed);
  } catch (const std::exception& error) {
    std::printf("Seed %u: %s\n", seed, error.what());
    return 1;
  }
  std::printf("%u random batches passed.\n", kSeeds);
}
