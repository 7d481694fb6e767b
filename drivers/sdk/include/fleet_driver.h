/* The C ABI of a Fleet driver plugin.
 *
 * A plugin is a shared library named libfleet_driver_NAME.so that exports
 *
 *     const FleetDriver *fleet_driver_NAME_v1(void);
 *
 * It does no I/O, starts no threads and reads no clock: the host hands it what happened and the
 * time, and it hands back what to do. Both are protobuf messages of fleet/v1/plugin.proto.
 *
 * No function may block, unwind or longjmp. An instance is used by one thread at a time, though
 * not always the same one. A library is never unloaded.
 */
#ifndef FLEET_DRIVER_H
#define FLEET_DRIVER_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define FLEET_DRIVER_ABI_VERSION 1

/* Borrowed bytes. `data` may be null if `len` is 0. */
typedef struct FleetBytes {
    const uint8_t *data;
    size_t len;
} FleetBytes;

/* A plugin's functions. The table lives as long as the library, and no member is null. */
typedef struct FleetDriver {
    /* FLEET_DRIVER_ABI_VERSION. It comes first in every version of this table. */
    uint32_t abi_version;
    /* Returns a fleet.v1.PluginManifest that lives as long as the library. */
    FleetBytes (*manifest)(void);
    /* Returns a new instance, or null if there is no memory for one. */
    void *(*create)(void);
    /* Takes a fleet.v1.PluginInput, which lives until the call returns. Returns a
     * fleet.v1.PluginOutput, which must live until the next call on this instance. */
    FleetBytes (*step)(void *instance, FleetBytes input);
    /* Frees an instance. */
    void (*destroy)(void *instance);
} FleetDriver;

#ifdef __cplusplus
}
#endif

#endif
