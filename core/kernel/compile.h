// Compiles the kernel for CI_LANES doubles to a register, in the namespace CI_WIDTH.
#pragma once

// All shared headers come before the target is set. Otherwise the linker could give a processor
// without these instructions a copy of an inline function that uses them.
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <limits>
#include <memory>
#include <utility>
#include <vector>

#include "../batch.h"
#include "../work.h"

// The tests emulate the wide registers, to run their logic on any processor.
#if defined(CI_TARGET) && defined(__x86_64__) && !defined(CI_EMULATE_WIDTHS)
#define CI_PRAGMA(text) _Pragma(#text)
#ifdef __clang__
#define CI_ENABLE(set) \
  CI_PRAGMA(clang attribute push(__attribute__((target(set))), apply_to = function))
#define CI_RESTORE CI_PRAGMA(clang attribute pop)
#else
#define CI_ENABLE(set) CI_PRAGMA(GCC push_options) CI_PRAGMA(GCC target(set))
#define CI_RESTORE CI_PRAGMA(GCC pop_options)
#endif
CI_ENABLE(CI_TARGET)
#include "worker.h"
CI_RESTORE
#else
#include "worker.h"
#endif

void ci::CI_WIDTH::work(const Batch& batch, Queue& queue) {  // NOLINT(misc-definitions-in-headers)
  drain(batch, queue);
}
