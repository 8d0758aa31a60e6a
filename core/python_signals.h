// Lets Python's signal handlers, and so Ctrl-C, run during a call. The core links no Python.
#pragma once

#include "sionna_ci.h"

namespace ci {

// Stops a call on Python's main thread when a handler raises. Python raises that after the call.
const sionna_ci_interrupt* python_interrupt();

}  // namespace ci
