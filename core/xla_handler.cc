// The core as an XLA FFI handler. Python registers it through the C functions at the end.
#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <initializer_list>
#include <memory>
#include <new>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#ifdef __linux__
#include <sys/mman.h>
#endif

#include "batch.h"
#include "precode.h"
#include "xla/ffi/api/c_api.h"
#include "xla/ffi/api/ffi.h"

namespace {

namespace ffi = xla::ffi;
using Input = ffi::AnyBuffer;
using Output = ffi::Result<ffi::AnyBuffer>;

// Order, radius, angle, then levels and margins of both axes.
constexpr std::int64_t kRegionFields = 7;

void* checked(const char* name, const Input& buffer, ffi::DataType type,
              std::initializer_list<std::int64_t> shape) {
  const auto sizes = buffer.dimensions();
  if (buffer.element_type() != type ||
      !std::equal(sizes.begin(), sizes.end(), shape.begin(), shape.end())) {
    throw std::invalid_argument(std::string(name) + " has the wrong type or shape.");
  }
  return buffer.untyped_data();
}

// A large output is fresh memory, whose page faults would take a seventh of the call.
void prefer_huge_pages([[maybe_unused]] const Input& buffer) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t kHugePage = std::size_t{1} << 21;
  void* start = buffer.untyped_data();
  std::size_t bytes = buffer.size_bytes();
  if (std::align(kHugePage, kHugePage, start, bytes) != nullptr) {
    madvise(start, bytes - bytes % kHugePage, MADV_HUGEPAGE);
  }
#endif
}

std::int64_t extent(const Input& buffer, std::size_t axis) {
  return axis < buffer.dimensions().size() ? buffer.dimensions()[axis] : -1;
}

int whole(double value, double most) {
  if (value >= 0 && value <= most) return static_cast<int>(value);
  throw std::invalid_argument("A size or code is out of range.");
}

std::vector<ci::Region> read_regions(const Input& table, int users) {
  constexpr double kMostLevels = 1 << 16;
  const std::int64_t count = extent(table, 0) == 0 ? 0 : users;
  const auto* row =
      static_cast<const double*>(checked("regions", table, ffi::F64, {count, kRegionFields}));
  std::vector<ci::Region> regions;
  for (std::int64_t k = 0; k < count; ++k, row += kRegionFields) {
    regions.push_back({whole(row[0], kMostLevels),
                       row[1],
                       row[2],
                       {whole(row[3], kMostLevels), whole(row[4], kMostLevels)},
                       {row[5], row[6]}});
  }
  return regions;
}

ffi::Error precode(ffi::ThreadPool pool, Input s, Input h, Input ridge, Input weights, Input table,
                   Output x, Output gain, Output status, Output iterations, Output bound,
                   std::int32_t method, std::int32_t instructions) try {
  ci::Batch batch;
  batch.method = static_cast<ci::Method>(whole(method, static_cast<int>(ci::Method::kCiMmse)));
  batch.single = s.element_type() == ffi::C64;
  const ffi::DataType complex = batch.single ? ffi::C64 : ffi::C128;
  const std::int64_t channels = batch.channels = extent(s, 0);
  const std::int64_t length = batch.length = extent(s, 1);
  const int users = batch.users = whole(static_cast<double>(extent(h, 1)), ci::kMaxUsers);
  const int antennas = batch.antennas = whole(static_cast<double>(extent(h, 2)), ci::kMaxAntennas);

  batch.s = checked("s", s, complex, {channels, length, users});
  batch.h = checked("h", h, complex, {channels, users, antennas});
  batch.ridge = static_cast<double*>(checked("ridge", ridge, ffi::F64, {channels}));
  if (extent(weights, 0) != 0) {
    batch.weights = static_cast<double*>(checked("weights", weights, ffi::F64, {channels, users}));
  }
  const std::vector<ci::Region> regions = read_regions(table, users);
  batch.regions = regions.empty() ? nullptr : regions.data();
  batch.x = checked("x", *x, complex, {channels, length, antennas});
  batch.gain = static_cast<double*>(checked("gain", *gain, ffi::F64, {channels, length}));
  batch.status =
      static_cast<std::int32_t*>(checked("status", *status, ffi::S32, {channels, length}));
  batch.iterations =
      static_cast<std::int32_t*>(checked("iterations", *iterations, ffi::S32, {channels, length}));
  batch.bound = static_cast<std::int32_t*>(
      checked("bound", *bound, ffi::S32, {channels, length, ci::bound_words(users)}));
  for (Output output : {x, gain, status, iterations, bound}) prefer_huge_pages(*output);

  const ci::Threads threads{
      static_cast<int>(pool.num_threads()),
      [&pool](std::function<void()> task) { pool.Schedule(std::move(task)); }};
  const int widest = static_cast<int>(ci::Instructions::kAvx512);
  ci::precode(batch, static_cast<ci::Instructions>(whole(instructions, widest)), threads);
  return ffi::Error::Success();
} catch (const std::bad_alloc&) {
  return {ffi::ErrorCode::kResourceExhausted, "sionna_ci: the core is out of memory."};
} catch (const std::exception& error) {
  return {ffi::ErrorCode::kInvalidArgument, std::string("sionna_ci: ") + error.what()};
}

ffi::Error count_threads(ffi::ThreadPool pool, Input /*unused*/, Output count) {
  if (count->element_type() != ffi::S32 || count->element_count() != 1) {
    return ffi::Error::InvalidArgument("sionna_ci: the count has the wrong type or shape.");
  }
  *static_cast<std::int32_t*>(count->untyped_data()) =
      std::max(1, static_cast<std::int32_t>(pool.num_threads()));
  return ffi::Error::Success();
}

XLA_FFI_DEFINE_HANDLER(kPrecode, precode,
                       ffi::Ffi::Bind()
                           .Ctx<ffi::ThreadPool>()
                           .Arg<Input>()
                           .Arg<Input>()
                           .Arg<Input>()
                           .Arg<Input>()
                           .Arg<Input>()
                           .Ret<Input>()
                           .Ret<Input>()
                           .Ret<Input>()
                           .Ret<Input>()
                           .Ret<Input>()
                           .Attr<std::int32_t>("method")
                           .Attr<std::int32_t>("instructions"));

XLA_FFI_DEFINE_HANDLER(kCountThreads, count_threads,
                       ffi::Ffi::Bind().Ctx<ffi::ThreadPool>().Arg<Input>().Ret<Input>());

}  // namespace

// Gives 0, or 1 if XLA has another major version of the interface, or 2 if it refuses a handler.
extern "C" __attribute__((visibility("default"))) int sionna_ci_register(const XLA_FFI_Api* api) {
  // With another layout of the table, even the call to register could crash.
  if (api == nullptr || api->api_version.major_version != XLA_FFI_API_MAJOR ||
      api->struct_size < XLA_FFI_Api_STRUCT_SIZE) {
    return 1;
  }
  const bool refused =
      ffi::Ffi::RegisterStaticHandler(api, "sionna_ci_precode", "Host", kPrecode) != nullptr ||
      ffi::Ffi::RegisterStaticHandler(api, "sionna_ci_threads", "Host", kCountThreads) != nullptr;
  return refused ? 2 : 0;
}

extern "C" __attribute__((visibility("default"))) int sionna_ci_widest_instructions() {
  return static_cast<int>(ci::widest_instructions());
}
