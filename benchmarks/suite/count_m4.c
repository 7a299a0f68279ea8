/* Counts one stride's instructions and stack on qemu's Cortex-M4F. Run it with -icount shift=0. */

#include <stdio.h>

#include "decoder.h"

#define SYSTICK ((volatile uint32_t *)0xE000E010) /* control, reload, current */
#define INSTRUCTIONS_A_TICK 40
#define PAINTED_WORDS 8192
#define PAINT 0xA5C3A5C3u

static cortedge_state state;
static float samples[CORTEDGE_STRIDE * CORTEDGE_CHANNELS], row[CORTEDGE_OUTPUTS];

int main(void) {
    FILE *const in = fopen("samples.f32", "rb");
    unsigned long most_ticks = 0, most_words = 0;
    volatile uint32_t *top;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    SYSTICK[1] = 0xFFFFFF;
    SYSTICK[0] = 5;
    cortedge_reset(&state);
    while (fread(samples, sizeof samples, 1, in) == 1) {
        unsigned long words = PAINTED_WORDS, ticks;
        for (long i = 1; i <= PAINTED_WORDS; i++) top[-i] = PAINT;
        ticks = SYSTICK[2];
        cortedge_step(&state, samples, row);
        ticks = (ticks - SYSTICK[2]) & 0xFFFFFF;
        while (words && top[-(long)words] == PAINT) words--;
        most_ticks = ticks > most_ticks ? ticks : most_ticks;
        most_words = words > most_words ? words : most_words;
    }
    printf("%lu %lu\n", most_ticks * INSTRUCTIONS_A_TICK, 4 * most_words);
    return 0;
}
