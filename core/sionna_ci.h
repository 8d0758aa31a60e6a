/* The C interface of the core: constructive-interference precoding, and 5G LDPC decoding.
 *
 * Valid C99 and C++. The functions keep no state, may be called from several threads at once, and
 * let no exception out. Sizes: C channels, L symbol vectors on each, K users, Nt antennas.
 */
#ifndef SIONNA_CI_H
#define SIONNA_CI_H

/* NOLINTBEGIN: the checks ask for C++. */
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define SIONNA_CI_EXPORT __attribute__((visibility("default")))
#define SIONNA_CI_MAX_USERS 256
#define SIONNA_CI_MAX_ANTENNAS 2048
#define SIONNA_CI_REGION_FIELDS 7
#define SIONNA_CI_BOUND_WORDS(users) (((users) + 15) / 16)

/* The precoder. */
enum { SIONNA_CI_ZF, SIONNA_CI_RZF, SIONNA_CI_CLOSED_FORM, SIONNA_CI_CI, SIONNA_CI_CI_MMSE };

/* Floats or doubles. The solver works in double either way, and the decoder in single. */
enum { SIONNA_CI_SINGLE, SIONNA_CI_DOUBLE };

/* Vector instructions. A processor that has one has those before it. */
enum { SIONNA_CI_PORTABLE, SIONNA_CI_AVX2, SIONNA_CI_AVX512 };

/* What happened to one symbol vector. */
enum {
  SIONNA_CI_STATUS_OK,
  SIONNA_CI_STATUS_FALLBACK,       /* The problem has no solution, and RZF was sent. */
  SIONNA_CI_STATUS_MAX_ITERATIONS, /* No answer could be proved, and RZF was sent. */
  SIONNA_CI_STATUS_INVALID_INPUT   /* A value is not finite, a ridge or weight is negative, or a
                                      symbol is off its constellation. x and gain are zero. */
};

/* What happened to the call. After a bad argument, nothing has been written. */
enum {
  SIONNA_CI_SUCCESS,
  SIONNA_CI_BAD_ARGUMENT,
  SIONNA_CI_OUT_OF_MEMORY,
  SIONNA_CI_INTERNAL,
  SIONNA_CI_INTERRUPTED /* Only a part of the outputs has been written. */
};

typedef struct sionna_ci_error {
  int32_t code;
  const char* message; /* A static string, empty on success. */
} sionna_ci_error;

/* Arrays are dense, row-major and aligned for their real type. One without elements may be null.
 * An output overlaps no other array.
 *
 * A row of `regions` describes a user's constellation:
 *   PSK         order (3 to 65536), radius, phase of one point, 1, 1, 1, 1
 *   QAM or PAM  0, 0, direction of the first axis, levels of both axes, margins of both axes
 * Angles are in radians. A margin is half the distance between levels. A PAM has one level on its
 * second axis, which leaves that axis free.
 */
typedef struct sionna_ci_batch {
  int32_t method;
  int32_t precision;
  int64_t channels; /* C >= 0 */
  int64_t length;   /* L >= 0 */
  int64_t users;    /* K, 1 to SIONNA_CI_MAX_USERS */
  int64_t antennas; /* Nt, 1 to SIONNA_CI_MAX_ANTENNAS */

  const double* regions; /* [K, SIONNA_CI_REGION_FIELDS]; null for ZF and RZF. */
  const void* s;         /* [C, L, K], the symbols. */
  const void* h;         /* [C, K, Nt], the channels. The users receive h x. */
  const double* ridge;   /* [C], the regulariser of RZF, CI-MMSE and the fallback. */
  const double* weights; /* [C, K] or null. They divide the rows of h; 0 leaves a user out. */

  void* x;             /* [C, L, Nt], the signals, at unit power. */
  double* gain;        /* [C, L], by which the symbols arrive scaled. */
  int32_t* status;     /* [C, L] */
  int32_t* iterations; /* [C, L] */
  int32_t* bound;      /* [C, L, SIONNA_CI_BOUND_WORDS(K)], the active set: bit i % 32 of word
                          i / 32 says that real coordinate i is not pushed. User k has 2k, 2k + 1. */
} sionna_ci_batch;

/* Threads of the caller's. `schedule` returns 0 if it will run `task(argument)` exactly once, and
 * anything else if it never will. The task may start after the call has returned. */
typedef struct sionna_ci_pool {
  int32_t (*schedule)(void* context, void (*task)(void*), void* argument);
  void* context;
} sionna_ci_pool;

/* A way to stop a long call. The calling thread, and no other, asks `requested` about ten times a
 * second, and first after a tenth. If that returns anything but 0, all threads stop their work. */
typedef struct sionna_ci_interrupt {
  int32_t (*requested)(void* context);
  void* context;
} sionna_ci_interrupt;

/* The widest vector instructions of this processor. */
SIONNA_CI_EXPORT int32_t sionna_ci_widest_instructions(void);

/* Precodes a batch on at most `threads` >= 1 threads, of which the calling one is the first. The
 * results do not depend on their number, and a small batch takes only one.
 *
 * If `pool` is null, the other threads are started for this call and have ended when it returns, so
 * the process may fork afterwards. A thread that cannot be had is done without.
 *
 * Bad values in s, h, ridge and weights are no error: they give their vectors a status.
 */
SIONNA_CI_EXPORT sionna_ci_error sionna_ci_precode(const sionna_ci_batch* batch,
                                                   int32_t instructions, int32_t threads,
                                                   const sionna_ci_pool* pool);

/* The size of base graph 1 or 2. */
#define SIONNA_CI_GRAPH_ROWS(graph) ((graph) == 1 ? 46 : 42)
#define SIONNA_CI_GRAPH_COLUMNS(graph) ((graph) == 1 ? 68 : 52)
#define SIONNA_CI_NOT_DECODED (-1)

/* Rows of received LDPC codewords (TS 38.212, 5.3.2, 5.4.2 and 5.5, redundancy version 0). A row
 * holds N = the sum of `lengths` logits, log P(1) / P(0): its code blocks one after the other, each
 * rate-matched and interleaved, and the whole scrambled. The rules for arrays are those above.
 */
typedef struct sionna_ci_codewords {
  int32_t precision;       /* Of llr and bits. */
  int32_t graph;           /* 1 or 2 */
  int32_t lifting;         /* Z, 2 to 384 */
  int32_t information;     /* k, the bits of a code block before its filler bits; at least 2 Z. */
  int32_t bits_per_symbol; /* The interleaver's rows, which divide each length. 1 for none. */
  int32_t kept;            /* How many of a codeword's first bits to return, filler bits aside:
                              k for the information, and at most up to the last bit sent. */
  int32_t max_iterations;  /* >= 0 */
  int32_t stop_early;      /* If not 0, stop after an even iteration once all checks hold. */
  int64_t rows;            /* B >= 0 */
  int64_t blocks;          /* Code blocks in a row, >= 1. */
  int64_t sequences;       /* Scrambling sequences, or 0. Row b has number b % sequences. */

  const int32_t* shifts;     /* [graph's rows, graph's columns]: 0 to Z - 1, or -1 for no entry. */
  const int32_t* lengths;    /* [blocks], each >= 1. Bits past the circular buffer repeat it. */
  const uint8_t* scrambling; /* [sequences, N]. An odd value flips a bit. */
  const void* llr;           /* [B, N] */

  void* bits;          /* [B, blocks, kept], 0 or 1. */
  int32_t* iterations; /* [B, blocks] */
} sionna_ci_codewords;

/* Decodes by flooding sum-product belief propagation, with threads as in sionna_ci_precode.
 *
 * Logits are clipped at 20 once repetitions are added up, so an infinite one is a certain bit. A
 * NaN is no error: all bits of its code block are NaN, and its iterations SIONNA_CI_NOT_DECODED.
 */
SIONNA_CI_EXPORT sionna_ci_error sionna_ci_decode(const sionna_ci_codewords* batch,
                                                  int32_t instructions, int32_t threads,
                                                  const sionna_ci_pool* pool);

/* The same two with an `interrupt`, which may be null. It changes no result. */
SIONNA_CI_EXPORT sionna_ci_error sionna_ci_precode_until(const sionna_ci_batch* batch,
                                                         int32_t instructions, int32_t threads,
                                                         const sionna_ci_pool* pool,
                                                         const sionna_ci_interrupt* interrupt);
SIONNA_CI_EXPORT sionna_ci_error sionna_ci_decode_until(const sionna_ci_codewords* batch,
                                                        int32_t instructions, int32_t threads,
                                                        const sionna_ci_pool* pool,
                                                        const sionna_ci_interrupt* interrupt);

#ifdef __cplusplus
}
#endif
/* NOLINTEND */

#endif
