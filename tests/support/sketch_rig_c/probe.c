/* The library's headers as C99, with functions that ctypes can call. */
#include "cortedge_arm_gate.h"
#include "cortedge_arm_profile.h"

/* Read a stream, and write each undamaged frame out again. */
size_t echo(const uint8_t *stream, size_t count, uint8_t *out) {
  cortedge_arm_reader reader = {{0}, 0};
  cortedge_arm_frame frame;
  size_t written = 0;
  for (size_t i = 0; i < count; i++) {
    if (cortedge_arm_read(&reader, stream[i], &frame)) written += cortedge_arm_encode(&frame, out + written);
  }
  return written;
}

bool levels(const float *outputs, const float *low, const float *high, int count, uint8_t *packed) {
  float pose[CORTEDGE_ARM_JOINTS];
  if (!cortedge_arm_map(outputs, low, high, count, pose)) return false;
  cortedge_arm_pack_pose(pose, packed);
  return true;
}
