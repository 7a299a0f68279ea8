/* Decodes the float32 strides in samples.f32 into rows.f32, where each row is followed by its verdict.
 * Prints 1 if the self-test passed. */

#include <stdio.h>

#include "decoder.h"

static {{ prefix }}_state state;
static float samples[{{ PREFIX }}_STRIDE * {{ PREFIX }}_CHANNELS], row[{{ PREFIX }}_OUTPUTS + 1];

int main(void) {
    FILE *const in = fopen("samples.f32", "rb"), *const out = fopen("rows.f32", "wb");
    if (!in || !out) return 1;
    printf("%d\n", {{ prefix }}_self_test(&state));
    while (fread(samples, sizeof samples, 1, in) == 1) {
        row[{{ PREFIX }}_OUTPUTS] = (float){{ prefix }}_step(&state, samples, row);
        fwrite(row, sizeof row, 1, out);
    }
    return fclose(in) | fclose(out);
}
