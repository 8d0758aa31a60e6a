// The kernel for any processor.
#define CI_LANES 2
#define CI_WIDTH lanes2
#include "kernel/compile.h"
