/* Marks what a shared build of the library exports. */
#pragma once

#if defined(QISHDR_SHARED)
#define QISHDR_API __attribute__((visibility("default")))
#else
#define QISHDR_API
#endif
