/* A driver in plain C for the tests of the host, with its protobuf written out by hand.
 *
 * It answers "version" with its version, and misbehaves at "segfault" and "garble". Macros given
 * to the compiler make builds that cannot be loaded.
 */
#define _GNU_SOURCE
#include <stdlib.h>
#include <string.h>

#include "fleet_driver.h"

#ifndef VERSION
#define VERSION "1"
#endif
#ifndef ABI
#define ABI FLEET_DRIVER_ABI_VERSION
#endif
#ifndef ENTRY
#define ENTRY fleet_driver_plain_v1
#endif

#define BYTES(literal) ((FleetBytes){(const uint8_t *)(literal), sizeof(literal) - 1})

static void segfault(void) {
    volatile int *volatile nowhere = NULL;
    *nowhere = 1;
}

static FleetBytes manifest(void) {
#ifdef CRASH_ON_LOAD
    segfault();
#endif
    /* name, version, ports { name } */
    return BYTES("\x0a\x05" "plain" "\x12\x01" VERSION "\x22\x06\x0a\x04" "line");
}

static void *create(void) { return malloc(1); }

static int holds(FleetBytes input, const char *word) {
    return memmem(input.data, input.len, word, strlen(word)) != NULL;
}

static FleetBytes step(void *instance, FleetBytes input) {
    (void)instance;
    if (holds(input, "segfault")) segfault();
    if (holds(input, "garble")) return BYTES("\xff\xff\xff");
    /* actions { write } */
    if (holds(input, "version")) return BYTES("\x0a\x04\x12\x02" VERSION "\n");
    /* actions { stop } */
    return BYTES("\x0a\x07\x2a\x05" "stop\n");
}

static const FleetDriver table = {ABI, manifest, create, step, free};

const FleetDriver *ENTRY(void) { return &table; }
