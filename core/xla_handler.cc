// The C interface as an XLA FFI handler. Python registers it through the function at the end.
#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <initializer_list>
#include <numeric>
#include <stdexcept>
#include <string>

#include "python_signals.h"
#include "sionna_ci.h"
#include "xla/ffi/api/c_api.h"
#include "xla/ffi/api/ffi.h"

namespace {

namespace ffi = xla::ffi;
using Input = ffi::AnyBuffer;
using Output = ffi::Result<ffi::AnyBuffer>;

// Only XLA knows a buffer's type and shape. The C interface checks all else.
template <class Item = void>
Item* data(const char* name, const Input& buffer, ffi::DataType type,
           std::initializer_list<std::int64_t> shape) {
  const auto sizes = buffer.dimensions();
  if (buffer.element_type() != type ||
      !std::equal(sizes.begin(), sizes.end(), shape.begin(), shape.end())) {
    throw std::invalid_argument(std::string(name) + " has the wrong type or shape.");
  }
  return static_cast<Item*>(buffer.untyped_data());
}

std::int64_t extent(const Input& buffer, std::size_t axis) {
  return axis < buffer.dimensions().size() ? buffer.dimensions()[axis] : -1;
}

std::int32_t size_of(const ffi::ThreadPool& pool) {
  return std::max(1, static_cast<std::int32_t>(pool.num_threads()));
}

std::int32_t schedule(void* pool, void (*task)(void*), void* argument) {
  static_cast<ffi::ThreadPool*>(pool)->Schedule([task, argument] { task(argument); });
  return 0;
}

ffi::Error translated(sionna_ci_error error) {
  if (error.code == SIONNA_CI_SUCCESS) return ffi::Error::Success();
  const std::string message = std::string("sionna_ci: ") + error.message;
  switch (error.code) {
    case SIONNA_CI_BAD_ARGUMENT: return {ffi::ErrorCode::kInvalidArgument, message};
    case SIONNA_CI_OUT_OF_MEMORY: return {ffi::ErrorCode::kResourceExhausted, message};
    case SIONNA_CI_INTERRUPTED: return {ffi::ErrorCode::kCancelled, message};
    default: return {ffi::ErrorCode::kInternal, message};
  }
}

ffi::Error precode(ffi::ThreadPool pool, Input s, Input h, Input ridge, Input weights, Input table,
                   Output x, Output gain, Output status, Output iterations, Output bound,
                   std::int32_t method, std::int32_t instructions) try {
  sionna_ci_batch batch{};
  batch.method = method;
  const bool single = s.element_type() == ffi::C64;
  batch.precision = single ? SIONNA_CI_SINGLE : SIONNA_CI_DOUBLE;
  const ffi::DataType complex = single ? ffi::C64 : ffi::C128;
  const std::int64_t channels = batch.channels = extent(s, 0);
  const std::int64_t length = batch.length = extent(s, 1);
  const std::int64_t users = batch.users = extent(h, 1);
  const std::int64_t antennas = batch.antennas = extent(h, 2);

  batch.s = data("s", s, complex, {channels, length, users});
  batch.h = data("h", h, complex, {channels, users, antennas});
  batch.ridge = data<double>("ridge", ridge, ffi::F64, {channels});
  if (extent(weights, 0) != 0) {
    batch.weights = data<double>("weights", weights, ffi::F64, {channels, users});
  }
  if (extent(table, 0) != 0) {
    batch.regions = data<double>("regions", table, ffi::F64, {users, SIONNA_CI_REGION_FIELDS});
  }
  batch.x = data("x", *x, complex, {channels, length, antennas});
  batch.gain = data<double>("gain", *gain, ffi::F64, {channels, length});
  batch.status = data<std::int32_t>("status", *status, ffi::S32, {channels, length});
  batch.iterations = data<std::int32_t>("iterations", *iterations, ffi::S32, {channels, length});
  batch.bound = data<std::int32_t>("bound", *bound, ffi::S32,
                                   {channels, length, SIONNA_CI_BOUND_WORDS(users)});

  const sionna_ci_pool threads{schedule, &pool};
  return translated(sionna_ci_precode_until(&batch, instructions, size_of(pool), &threads,
                                            ci::python_interrupt()));
} catch (const std::exception& error) {
  return {ffi::ErrorCode::kInvalidArgument, std::string("sionna_ci: ") + error.what()};
}

ffi::Error decode(ffi::ThreadPool pool, Input llr, Input shifts, Input lengths, Input scrambling,
                  Output bits, Output iterations, std::int32_t graph, std::int32_t lifting,
                  std::int32_t information, std::int32_t bits_per_symbol, std::int32_t kept,
                  std::int32_t max_iterations, std::int32_t stop_early,
                  std::int32_t instructions) try {
  sionna_ci_codewords batch{};
  const bool single = llr.element_type() == ffi::F32;
  batch.precision = single ? SIONNA_CI_SINGLE : SIONNA_CI_DOUBLE;
  const ffi::DataType real = single ? ffi::F32 : ffi::F64;
  batch.graph = graph;
  batch.lifting = lifting;
  batch.information = information;
  batch.bits_per_symbol = bits_per_symbol;
  batch.kept = kept;
  batch.max_iterations = max_iterations;
  batch.stop_early = stop_early;
  const std::int64_t rows = batch.rows = extent(llr, 0);
  const std::int64_t blocks = batch.blocks = extent(lengths, 0);
  batch.sequences = extent(scrambling, 0);

  batch.shifts = data<std::int32_t>("shifts", shifts, ffi::S32,
                                    {SIONNA_CI_GRAPH_ROWS(graph), SIONNA_CI_GRAPH_COLUMNS(graph)});
  batch.lengths = data<std::int32_t>("lengths", lengths, ffi::S32, {blocks});
  const std::int64_t total =
      std::accumulate(batch.lengths, batch.lengths + blocks, std::int64_t{0});
  batch.scrambling =
      data<std::uint8_t>("scrambling", scrambling, ffi::U8, {batch.sequences, total});
  batch.llr = data("llr", llr, real, {rows, total});
  batch.bits = data("bits", *bits, real, {rows, blocks, kept});
  batch.iterations = data<std::int32_t>("iterations", *iterations, ffi::S32, {rows, blocks});

  const sionna_ci_pool threads{schedule, &pool};
  return translated(sionna_ci_decode_until(&batch, instructions, size_of(pool), &threads,
                                           ci::python_interrupt()));
} catch (const std::exception& error) {
  return {ffi::ErrorCode::kInvalidArgument, std::string("sionna_ci: ") + error.what()};
}

ffi::Error count_threads(ffi::ThreadPool pool, Input /*unused*/, Output count) {
  if (count->element_type() != ffi::S32 || count->element_count() != 1) {
    return ffi::Error::InvalidArgument("sionna_ci: the count has the wrong type or shape.");
  }
  *static_cast<std::int32_t*>(count->untyped_data()) = size_of(pool);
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

XLA_FFI_DEFINE_HANDLER(kDecode, decode,
                       ffi::Ffi::Bind()
                           .Ctx<ffi::ThreadPool>()
                           .Arg<Input>()
                           .Arg<Input>()
                           .Arg<Input>()
                           .Arg<Input>()
                           .Ret<Input>()
                           .Ret<Input>()
                           .Attr<std::int32_t>("graph")
                           .Attr<std::int32_t>("lifting")
                           .Attr<std::int32_t>("information")
                           .Attr<std::int32_t>("bits_per_symbol")
                           .Attr<std::int32_t>("kept")
                           .Attr<std::int32_t>("max_iterations")
                           .Attr<std::int32_t>("stop_early")
                           .Attr<std::int32_t>("instructions"));

XLA_FFI_DEFINE_HANDLER(kCountThreads, count_threads,
                       ffi::Ffi::Bind().Ctx<ffi::ThreadPool>().Arg<Input>().Ret<Input>());

}  // namespace

// Gives 0, or 1 if XLA has another major version of the interface, or 2 if it refuses a handler.
extern "C" SIONNA_CI_EXPORT int sionna_ci_register(const XLA_FFI_Api* api) {
  // With another layout of the table, even the call to register could crash.
  if (api == nullptr || api->api_version.major_version != XLA_FFI_API_MAJOR ||
      api->struct_size < XLA_FFI_Api_STRUCT_SIZE) {
    return 1;
  }
  const bool refused =
      ffi::Ffi::RegisterStaticHandler(api, "sionna_ci_precode", "Host", kPrecode) != nullptr ||
      ffi::Ffi::RegisterStaticHandler(api, "sionna_ci_decode", "Host", kDecode) != nullptr ||
      ffi::Ffi::RegisterStaticHandler(api, "sionna_ci_threads", "Host", kCountThreads) != nullptr;
  return refused ? 2 : 0;
}
