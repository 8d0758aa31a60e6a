#include "sionna_ci.h"

#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <vector>

#ifdef __linux__
#include <sys/mman.h>
#endif

#include "arguments.h"
#include "batch.h"
#include "ldpc/code.h"
#include "threads.h"
#include "work.h"

namespace ci {
namespace {

void prefer_huge_pages([[maybe_unused]] void* start, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t kHugePage = std::size_t{1} << 21;
  if (std::align(kHugePage, kHugePage, start, bytes) != nullptr) {
    madvise(start, bytes - bytes % kHugePage, MADV_HUGEPAGE);
  }
#endif
}

// A large output is fresh memory, whose page faults would take a seventh of the call.
void prepare_outputs(const Batch& batch) {
  const auto vectors = static_cast<std::size_t>(batch.channels * batch.length);
  const std::size_t real = batch.single ? sizeof(float) : sizeof(double);
  prefer_huge_pages(batch.x, vectors * batch.antennas * 2 * real);
  prefer_huge_pages(batch.gain, vectors * sizeof(double));
  prefer_huge_pages(batch.status, vectors * sizeof(std::int32_t));
  prefer_huge_pages(batch.iterations, vectors * sizeof(std::int32_t));
  prefer_huge_pages(batch.bound, vectors * bound_words(batch.users) * sizeof(std::int32_t));
}

void precode(const Batch& batch, int instructions, int threads, const sionna_ci_pool* pool,
             Watch& watch) {
  if (batch.channels == 0 || batch.length == 0) return;
  constexpr decltype(&lanes2::work) kKernels[] = {lanes2::work, lanes4::work, lanes8::work};
  prepare_outputs(batch);
  Queue queue(batch, 2 << instructions, watch);
  run({[&] { kKernels[instructions](batch, queue); }, [&] { return queue.empty(); }, queue.size()},
      threads, pool, watch);
}

// The exception that is being handled.
sionna_ci_error current_error() try { throw; } catch (const BadArgument& error) {
  return {SIONNA_CI_BAD_ARGUMENT, error.what()};
} catch (const Interrupted&) {
  return {SIONNA_CI_INTERRUPTED, "The call was interrupted."};
} catch (const std::bad_alloc&) {
  return {SIONNA_CI_OUT_OF_MEMORY, "The core is out of memory."};
} catch (...) {
  return {SIONNA_CI_INTERNAL, "The core failed for an unknown reason."};
}

}  // namespace
}  // namespace ci

std::int32_t sionna_ci_widest_instructions() {
#ifdef CI_EMULATE_WIDTHS
  return SIONNA_CI_AVX512;
#elif defined(__x86_64__)
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return SIONNA_CI_PORTABLE;
  const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq");
  return wide ? SIONNA_CI_AVX512 : SIONNA_CI_AVX2;
#else
  return SIONNA_CI_PORTABLE;
#endif
}

sionna_ci_error sionna_ci_precode_until(const sionna_ci_batch* batch, std::int32_t instructions,
                                        std::int32_t threads, const sionna_ci_pool* pool,
                                        const sionna_ci_interrupt* interrupt) try {
  ci::check_resources(instructions, threads, pool, interrupt);
  ci::Watch watch(interrupt);
  std::vector<ci::Region> regions;
  ci::precode(ci::checked(batch, regions), instructions, threads, pool, watch);
  return {SIONNA_CI_SUCCESS, ""};
} catch (...) {
  return ci::current_error();
}

sionna_ci_error sionna_ci_precode(const sionna_ci_batch* batch, std::int32_t instructions,
                                  std::int32_t threads, const sionna_ci_pool* pool) {
  return sionna_ci_precode_until(batch, instructions, threads, pool, nullptr);
}

sionna_ci_error sionna_ci_decode_until(const sionna_ci_codewords* batch, std::int32_t instructions,
                                       std::int32_t threads, const sionna_ci_pool* pool,
                                       const sionna_ci_interrupt* interrupt) try {
  ci::check_resources(instructions, threads, pool, interrupt);
  ci::Watch watch(interrupt);
  ci::ldpc::decode(ci::checked(batch), instructions, threads, pool, watch);
  return {SIONNA_CI_SUCCESS, ""};
} catch (...) {
  return ci::current_error();
}

sionna_ci_error sionna_ci_decode(const sionna_ci_codewords* batch, std::int32_t instructions,
                                 std::int32_t threads, const sionna_ci_pool* pool) {
  return sionna_ci_decode_until(batch, instructions, threads, pool, nullptr);
}
