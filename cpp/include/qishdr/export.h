/* Marks what a shared build of the library exports. */
#pragma once

#if !defined(QISHDR_SHARED)
#define QISHDR_API
#elif !defined(_WIN32)
#define QISHDR_API __attribute__((visibility("default")))
#elif defined(qishdr_EXPORTS)
#define QISHDR_API __declspec(dllexport)
#else
#define QISHDR_API __declspec(dllimport)
#endif
