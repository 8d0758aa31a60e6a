// The kernel with AVX2.
#define CI_LANES 4  // NOLINT(modernize-macro-to-enum): a setting of the header below.
#define CI_WIDTH lanes4
#define CI_TARGET "avx2,fma"
#include "kernel/compile.h"
