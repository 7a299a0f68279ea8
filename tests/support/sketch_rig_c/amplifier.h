// Takes the place of the example's amplifier.h, as a user's own would.
#pragma once

namespace amplifier {
inline bool begin() { return true; }
void read(float *sample);
}  // namespace amplifier
