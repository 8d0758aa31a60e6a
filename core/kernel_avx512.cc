// The kernel with AVX-512.
#define CI_LANES 8
#define CI_WIDTH lanes8
#define CI_TARGET "avx512f,avx512dq,fma"
#include "kernel/compile.h"
