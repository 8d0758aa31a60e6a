// All checks of what a caller of the C interface hands over.
#pragma once

#include <cstdint>
#include <exception>
#include <vector>

#include "batch.h"
#include "sionna_ci.h"

namespace ci {

// Its message is a static string, which outlives the exception.
class BadArgument : public std::exception {
 public:
  explicit BadArgument(const char* message) : message_(message) {}
  [[nodiscard]] const char* what() const noexcept override { return message_; }

 private:
  const char* message_;
};

// A batch that the kernels can run on, or BadArgument. The result points into `regions`.
Batch checked(const sionna_ci_batch* given, std::vector<Region>& regions);

// The same for the decoder.
const sionna_ci_codewords& checked(const sionna_ci_codewords* given);

void check_resources(std::int32_t instructions, std::int32_t threads, const sionna_ci_pool* pool,
                     const sionna_ci_interrupt* interrupt);

}  // namespace ci
