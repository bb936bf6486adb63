/* Matches two files through the C ABI, and prints the matching rows from an Arrow stream.
   Usage: match SENDER.csv RECEIVER.csv PROTOCOL */
#include <dppsi/dppsi.h>
#include <stdio.h>

static void show_warning(void* context, const char* text) {
  (void)fprintf((FILE*)context, "warning: %s\n", text);
}

/* A file's columns come back as UTF-8, with 32-bit offsets. */
static int print_first_column(struct ArrowArrayStream* rows) {
  struct ArrowArray batch;
  int status = 0;
  while ((status = rows->get_next(rows, &batch)) == 0 && batch.release != NULL) {
    const int32_t* offsets = (const int32_t*)batch.children[0]->buffers[1];
    const char* text = (const char*)batch.children[0]->buffers[2];
    for (int64_t row = 0; row < batch.length; ++row)
      printf("%.*s\n", offsets[row + 1] - offsets[row], text + offsets[row]);
    batch.release(&batch);
  }
  rows->release(rows);
  return status;
}

int main(int argc, char** argv) {
  if (argc != 4) return DPPSI_USAGE;
  struct ArrowArrayStream rows;
  dppsi_job* job = dppsi_job_create("local");
  /* A job that refuses an option stays failed, so it is enough to look at the run's status. */
  dppsi_job_set(job, "sender", argv[1]);
  dppsi_job_set(job, "receiver", argv[2]);
  dppsi_job_set(job, "protocol", argv[3]);
  dppsi_job_set(job, "id", "id");
  dppsi_job_set(job, "epsilon", "20");
  dppsi_job_output(job, "output", &rows);
  dppsi_job_on_warning(job, show_warning, stderr);

  const dppsi_status status = dppsi_job_run(job);
  (void)fprintf(stderr, "%s\n", status == DPPSI_OK ? dppsi_job_report(job) : dppsi_job_error(job));
  dppsi_job_destroy(job);
  return status != DPPSI_OK ? status : print_first_column(&rows);
}
