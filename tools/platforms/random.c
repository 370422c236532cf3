/* Rust's library seeds its hash maps from this routine of Windows 10, which Debian 12's wine lacks. */

#include <windows.h>
/* It needs the one above. */
#include <ntsecapi.h>

__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE bytes, SIZE_T count) {
  return RtlGenRandom(bytes, (ULONG)count);
}
