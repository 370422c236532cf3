/* R finds the Rust routines through this file, which also makes the linker keep them. */

#include <R_ext/Rdynload.h>
#include <R_ext/Visibility.h>

void R_init_fmou_extendr(void *dll);
void register_extendr_panic_hook(void);
void fmou_prepare_jumps(void);

attribute_visible void R_init_fmou(DllInfo *dll) {
  register_extendr_panic_hook();
  fmou_prepare_jumps();
  R_init_fmou_extendr(dll);
}
