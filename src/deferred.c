/* A numeric vector that is computed when it is first read. R sees an ordinary vector, and saves it as one. */

#define R_NO_REMAP
#include <R_ext/Rdynload.h>
#include <Rinternals.h>
/* It needs the two above. */
#include <R_ext/Altrep.h>

/* The first slot holds the length and then, until it has been called, the function. The second holds the values. */
static R_altrep_class_t deferred;

static R_xlen_t deferred_length(SEXP x) {
  return (R_xlen_t)REAL(CAR(R_altrep_data1(x)))[0];
}

static const void *known_values(SEXP x) {
  return R_altrep_data2(x) == R_NilValue ? NULL : REAL(R_altrep_data2(x));
}

/* R collects no garbage meanwhile, so whoever reads need not have protected anything. */
static void *values(SEXP x, Rboolean writeable) {
  (void)writeable;
  if (!known_values(x)) {
    SEXP computed = PROTECT(Rf_eval(PROTECT(Rf_lang1(CDR(R_altrep_data1(x)))), R_BaseEnv));
    if (TYPEOF(computed) != REALSXP || XLENGTH(computed) != deferred_length(x)) {
      Rf_error("A deferred result has the wrong shape. Please report this as a fault in fmou.");
    }
    R_set_altrep_data2(x, computed);
    SETCDR(R_altrep_data1(x), R_NilValue);
    UNPROTECT(2);
  }
  return REAL(R_altrep_data2(x));
}

static double value(SEXP x, R_xlen_t i) {
  const double *known = known_values(x);
  return known ? known[i] : REAL(x)[i];
}

void fmou_prepare_deferred(DllInfo *dll) {
  deferred = R_make_altreal_class("deferred", "fmou", dll);
  R_set_altrep_Length_method(deferred, deferred_length);
  R_set_altvec_Dataptr_method(deferred, values);
  R_set_altvec_Dataptr_or_null_method(deferred, known_values);
  R_set_altreal_Elt_method(deferred, value);
}

/* The vector that `compute()` will give, with the length and attributes of `like`. Nothing else may use that result. */
SEXP fmou_deferred(SEXP compute, SEXP like) {
  SEXP recipe = PROTECT(Rf_cons(PROTECT(Rf_ScalarReal((double)XLENGTH(like))), compute));
  SEXP x = PROTECT(R_new_altrep(deferred, recipe, R_NilValue));
  SHALLOW_DUPLICATE_ATTRIB(x, like);
  UNPROTECT(3);
  return x;
}
