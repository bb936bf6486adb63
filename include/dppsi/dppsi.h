/* dppsi for C99, and for any language that can call C. docs/reference/c.md has examples.
 *
 * Ownership
 * - A handle comes from its create function, and goes to its destroy function once. Destroying NULL does
 * nothing.
 * - Text that you pass in is copied. Text that you get belongs to the handle: a report lasts until the handle
 * is destroyed, and an error until the next call on it.
 * - An input stream passes to the job, whatever the call returns. An output stream passes to you, and may
 * outlive the job.
 *
 * Errors
 * - No exception leaves these functions. They never print, exit or install a signal handler.
 * - A job or an engine that has refused an option stays failed, so that a status that nobody looked at cannot
 * drop a privacy setting.
 *
 * Threads
 * - Use a handle from one thread at a time, but for dppsi_job_cancel() and dppsi_job_reload(). Any number of
 * handles can be in use at once.
 * - Callbacks come one at a time, from any thread, and only during dppsi_job_run(). They must return
 * normally.
 */
#ifndef DPPSI_DPPSI_H
#define DPPSI_DPPSI_H

#include <stddef.h>
#include <stdint.h>

#include "dppsi/arrow.h"

#ifdef __cplusplus
extern "C" {
#endif

#define DPPSI_C_API __attribute__((visibility("default")))

/* Later versions only add functions. */
#define DPPSI_ABI_VERSION 1

/* The command's exit statuses. */
typedef int dppsi_status;
enum {
  DPPSI_OK = 0,
  DPPSI_USAGE = 2,    /* an option or a call is wrong */
  DPPSI_FILE = 3,     /* an input cannot be read, or an output cannot be written */
  DPPSI_PEER = 4,     /* the network failed, or the peer disagreed, broke the protocol or stopped */
  DPPSI_PRIVACY = 5,  /* one of the parties refused the run to protect its people */
  DPPSI_RESOURCE = 6, /* memory, disk space or a device gave out */
  DPPSI_CANCELLED = 130
};

DPPSI_C_API int dppsi_abi_version(void);
DPPSI_C_API const char* dppsi_version(void);

/* One run of one command. */
typedef struct dppsi_job dppsi_job;

/* `command` is the command line's, such as "receive" or "index build". An unknown one gives a job that has
   failed. NULL means that memory ran out; the other functions take it for a job that has failed. */
DPPSI_C_API dppsi_job* dppsi_job_create(const char* command);
DPPSI_C_API void dppsi_job_destroy(dppsi_job* job);

/* `name` is a flag without its dashes, and `value` is written as on the command line. A switch takes "true"
   or "false". Call it once for each value of a repeatable option. */
DPPSI_C_API dppsi_status dppsi_job_set(dppsi_job* job, const char* name, const char* value);

/* A stream of record batches in place of the files of "input", "sender" or "receiver". The job takes it over
   and marks your struct as released. It is read once, during dppsi_job_run(), from one thread at a time. */
DPPSI_C_API dppsi_status dppsi_job_input(dppsi_job* job, const char* name, struct ArrowArrayStream* stream);

/* A stream in place of the file of "output" or "estimates". This call marks your struct as released, and
   dppsi_job_run() fills it in once there is a result, even if it then fails to write some file. So the struct
   must last until then, and you release it if its `release` is not NULL. */
DPPSI_C_API dppsi_status dppsi_job_output(dppsi_job* job, const char* name, struct ArrowArrayStream* stream);

/* `stage` is a key of the report's "seconds", and `total` is 0 when it is not known. The texts last for the
 * call. */
typedef void (*dppsi_progress_callback)(void* context, const char* stage, uint64_t done, uint64_t total);
typedef void (*dppsi_warning_callback)(void* context, const char* text);
DPPSI_C_API void dppsi_job_on_progress(dppsi_job* job, dppsi_progress_callback callback, void* context);
DPPSI_C_API void dppsi_job_on_warning(dppsi_job* job, dppsi_warning_callback callback, void* context);

/* Blocks until the job is done. A job runs once. */
DPPSI_C_API dppsi_status dppsi_job_run(dppsi_job* job);

/* From any thread, before the run or during it. A run tells its peer and gives DPPSI_CANCELLED; "index serve"
   stops and gives DPPSI_OK. */
DPPSI_C_API void dppsi_job_cancel(dppsi_job* job);

/* From any thread: "index serve" reads its partners, keys and certificates again. */
DPPSI_C_API void dppsi_job_reload(dppsi_job* job);

/* The JSON of --report or --json, or NULL if the job has no result. */
DPPSI_C_API const char* dppsi_job_report(const dppsi_job* job);

/* Why the last call failed. It is never NULL. */
DPPSI_C_API const char* dppsi_job_error(const dppsi_job* job);

/* The curve arithmetic by itself: many points under one secret. It starts at its first use, and takes no
   option after that. */
typedef struct dppsi_engine dppsi_engine;

/* `secret` is 32 bytes, as in X25519, or NULL for a fresh random one. */
DPPSI_C_API dppsi_engine* dppsi_engine_create(const uint8_t* secret);
DPPSI_C_API void dppsi_engine_destroy(dppsi_engine* engine);

/* "engine", "devices" or "threads". */
DPPSI_C_API dppsi_status dppsi_engine_set(dppsi_engine* engine, const char* name, const char* value);

/* Id i is the bytes from offsets[i] to offsets[i + 1], as in Arrow's large strings. `out` takes 32 bytes for
   each: X25519(secret, hash_to_curve(id)). */
DPPSI_C_API dppsi_status dppsi_engine_mask_ids(dppsi_engine* engine, const char* bytes,
                                               const int64_t* offsets, size_t count, uint8_t* out);

/* X25519(secret, point) for each 32 bytes. `out` may be `points`. */
DPPSI_C_API dppsi_status dppsi_engine_mask_points(dppsi_engine* engine, const uint8_t* points, size_t count,
                                                  uint8_t* out);

/* The same on the current CUDA device's memory, aligned to 8 bytes. It queues the work on a cudaStream_t, and
   does not synchronise. */
DPPSI_C_API dppsi_status dppsi_engine_mask_points_on_device(dppsi_engine* engine, const void* points,
                                                            size_t count, void* out, void* cuda_stream);

/* Such as "cuda" or "avx2", or NULL if the engine cannot start. */
DPPSI_C_API const char* dppsi_engine_name(dppsi_engine* engine);
DPPSI_C_API const char* dppsi_engine_error(const dppsi_engine* engine);

#ifdef __cplusplus
}
#endif

#endif
