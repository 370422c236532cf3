/* The calls into R that Rust makes and that may fail: a check for Ctrl-C or a time limit, a callback, an allocation.
 *
 * R leaves by a long jump, which must not cross Rust frames or free memory that the threads still read. So the jump
 * is caught here, and resumed once Rust has returned. The user's handlers see the original condition. */

#define R_NO_REMAP
#include <R_ext/Utils.h>
#include <Rinternals.h>
#include <setjmp.h>
#include <stdbool.h>

static SEXP held_jump = NULL;

/* A list that protects a new vector. Returned through R's own frames, the vector would count as shared. */
static SEXP cradle = NULL;

void fmou_prepare_jumps(void) {
  R_PreserveObject(held_jump = R_MakeUnwindCont());
  R_PreserveObject(cradle = Rf_allocVector(VECSXP, 1));
}

static void hold_jump(void *target, Rboolean jumping) {
  if (jumping) longjmp(*(jmp_buf *)target, 1);
}

/* Runs `body`, and says whether it tried to jump. */
static bool holding_jumps(SEXP (*body)(void *), void *data) {
  jmp_buf target;
  if (setjmp(target)) return true;
  R_UnwindProtect(body, data, hold_jump, &target, held_jump);
  return false;
}

void fmou_resume_jump(void) {
  R_ContinueUnwind(held_jump);
}

static SEXP check_interrupt(void *unused) {
  (void)unused;
  R_CheckUserInterrupt();
  return R_NilValue;
}

bool fmou_poll_interrupt(void) {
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

bool fmou_report_progress(SEXP report, double share) {
  struct progress progress = {report, share};
  return holding_jumps(report_progress, &progress);
}

static SEXP expand(void *vector) {
  (void)REAL_RO((SEXP)vector);
  return R_NilValue;
}

/* NULL after a jump. */
const double *fmou_read_only(SEXP vector) {
  return holding_jumps(expand, vector) ? NULL : REAL_RO(vector);
}

struct request {
  SEXPTYPE type;
  R_xlen_t length;
};

static SEXP allocate(void *data) {
  struct request *request = data;
  SET_VECTOR_ELT(cradle, 0, Rf_allocVector(request->type, request->length));
  return R_NilValue;
}

/* Catching R's error lets the package give a cure, but takes longer than filling a short vector. */
static SEXP try_to_allocate(void *data) {
  struct request *request = data;
  return request->length < 100000 ? allocate(data) : R_tryCatchError(allocate, data, NULL, NULL);
}

/* An unprotected vector, R's NULL if there is no room for it, or NULL after a jump. */
SEXP fmou_allocate(SEXPTYPE type, R_xlen_t length) {
  struct request request = {type, length};
  bool jumped = holding_jumps(try_to_allocate, &request);
  SEXP vector = VECTOR_ELT(cradle, 0);
  SET_VECTOR_ELT(cradle, 0, R_NilValue);
  return jumped ? NULL : vector;
}
