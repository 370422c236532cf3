/* Lets R notice Ctrl-C or a time limit while Rust threads run.
 *
 * R leaves by a long jump, which must not cross Rust frames or free memory that the threads still read. So the jump
 * is caught here, and resumed once Rust has returned. The user's handlers see the original condition. */

#define R_NO_REMAP
#include <R_ext/Utils.h>
#include <Rinternals.h>
#include <setjmp.h>

static SEXP held_jump = NULL;

static SEXP check_interrupt(void *unused) {
  (void)unused;
  R_CheckUserInterrupt();
  return R_NilValue;
}

static void hold_jump(void *target, Rboolean jumping) {
  if (jumping) longjmp(*(jmp_buf *)target, 1);
}

static int holding_jumps(SEXP (*body)(void *), void *data) {
  if (held_jump == NULL) {
    held_jump = R_MakeUnwindCont();
    R_PreserveObject(held_jump);
  }
  jmp_buf target;
  if (setjmp(target)) return 1;
  R_UnwindProtect(body, data, hold_jump, &target, held_jump);
  return 0;
}

int fmou_poll_interrupt(void) {
  return holding_jumps(check_interrupt, NULL);
}

struct progress {
  SEXP report;
  double share;
};

static SEXP report_progress(void *data) {
  struct progress *progress = data;
  SEXP share = PROTECT(Rf_ScalarReal(progress->share));
  Rf_eval(PROTECT(Rf_lang2(progress->report, share)), R_BaseEnv);
  UNPROTECT(2);
  return check_interrupt(NULL);
}

int fmou_report_progress(SEXP report, double share) {
  struct progress progress = {report, share};
  return holding_jumps(report_progress, &progress);
}

void fmou_resume_interrupt(void) {
  R_ContinueUnwind(held_jump);
}
