/* How a decoder's outputs become joint positions, as in cortedge's default arm profile. */
#ifndef CORTEDGE_ARM_PROFILE_H
#define CORTEDGE_ARM_PROFILE_H

#include <float.h>

#include "cortedge_arm_frames.h"

enum { CORTEDGE_ARM_FINGERS = 5 };

/* Outputs go to the joints in order, scaled from `low` to `high`; a single one closes all five fingers.
 * A joint rests if it has no output, or one that never varied: a finger open, the others in the middle.
 * Returns false, and leaves `pose` alone, if an output is not finite.
 */
static inline bool cortedge_arm_map(const float *outputs, const float *low, const float *high, int count,
                                    float *pose) {
  for (int output = 0; output < count; output++) {
    if (!(outputs[output] >= -FLT_MAX && outputs[output] <= FLT_MAX)) return false;
  }
  for (int joint = 0; joint < CORTEDGE_ARM_JOINTS; joint++) {
    const bool is_finger = joint < CORTEDGE_ARM_FINGERS;
    const int output = count == 1 && is_finger ? 0 : joint;
    if (output < count && high[output] > low[output]) {
      const float share = (outputs[output] - low[output]) / (high[output] - low[output]);
      pose[joint] = share > 1 ? 1.0f : share > 0 ? share : 0.0f;
    } else {
      pose[joint] = is_finger ? 0.0f : 0.5f;
    }
  }
  return true;
}

#endif
