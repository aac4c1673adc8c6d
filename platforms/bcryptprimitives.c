/* Wine 8 lacks this library of Windows 10, from which packages written in Rust take their random numbers. */
#include <windows.h>
/* It needs the types above. */
#include <ntsecapi.h>

__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE data, SIZE_T size) {
    return RtlGenRandom(data, (ULONG)size);
}
