/* The arm's messages as bytes: COBS between zeros, checked by CRC-16/CCITT-FALSE.
 *
 * The cortedge_arm headers are the same in every decoder's library, so the first copy included serves all.
 */
#ifndef CORTEDGE_ARM_FRAMES_H
#define CORTEDGE_ARM_FRAMES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

enum {
  CORTEDGE_ARM_VERSION = 1,
  CORTEDGE_ARM_JOINTS = 8,        /* thumb, index, middle, ring, little, wrist, elbow, shoulder */
  CORTEDGE_ARM_FULL_SCALE = 1023, /* a level is a joint's place in its range, in 10 bits */
  CORTEDGE_ARM_HEADER_BYTES = 5,
  CORTEDGE_ARM_LEVELS_BYTES = 10,
  CORTEDGE_ARM_ENCODED_BYTES = 32, /* the most between two zeros */
  CORTEDGE_ARM_WIRE_BYTES = 34     /* the most with its zeros */
};

enum { /* kinds of frame */
  CORTEDGE_ARM_STOP = 0,
  CORTEDGE_ARM_HELLO = 1,
  CORTEDGE_ARM_PING = 2,
  CORTEDGE_ARM_ENABLE = 3,
  CORTEDGE_ARM_DISABLE = 4,
  CORTEDGE_ARM_SETPOINT = 5,
  CORTEDGE_ARM_REFUSED = 8,
  CORTEDGE_ARM_WELCOME = 9,
  CORTEDGE_ARM_STATUS = 10
};

enum { /* the board's states */
  CORTEDGE_ARM_DISABLED = 0,
  CORTEDGE_ARM_ARMED = 1,
  CORTEDGE_ARM_ACTIVE = 2,
  CORTEDGE_ARM_HOLDING = 3,
  CORTEDGE_ARM_LATCHED = 4
};

enum { CORTEDGE_ARM_LAST_FAULT = 4 };
enum { CORTEDGE_ARM_TICKET_AT = 1, CORTEDGE_ARM_LEVELS_AT = 8 }; /* in the body of a STATUS */

typedef struct {
  uint8_t version, kind;
  uint16_t session, sequence;
  uint8_t body[CORTEDGE_ARM_ENCODED_BYTES - CORTEDGE_ARM_HEADER_BYTES];
} cortedge_arm_frame;

/* Finds frames in a stream. It starts as all zeros. */
typedef struct {
  uint8_t encoded[CORTEDGE_ARM_ENCODED_BYTES];
  uint8_t count; /* one more than fits marks a frame as overlong */
} cortedge_arm_reader;

/* The length of a kind's body, or -1 if there is no such kind. */
static inline int cortedge_arm_body_bytes(uint8_t kind) {
  static const int8_t bytes[] = {0, 0, 0, 4, 0, CORTEDGE_ARM_LEVELS_BYTES, -1, -1, 4, 4, 18};
  return kind < sizeof bytes ? bytes[kind] : -1;
}

static inline uint16_t cortedge_arm_crc(const uint8_t *data, size_t count) {
  uint16_t crc = 0xFFFF;
  for (size_t i = 0; i < count; i++) {
    crc ^= (uint16_t)((unsigned)data[i] << 8);
    for (int bit = 0; bit < 8; bit++) crc = (uint16_t)(crc & 0x8000 ? (crc << 1) ^ 0x1021 : crc << 1);
  }
  return crc;
}

static inline uint16_t cortedge_arm_get_u16(const uint8_t *at) {
  return (uint16_t)(at[0] | (unsigned)at[1] << 8);
}

static inline void cortedge_arm_put_u16(uint8_t *at, uint16_t value) {
  at[0] = (uint8_t)value;
  at[1] = (uint8_t)(value >> 8);
}

/* Finite positions from 0 to 1 as packed levels. Level i starts at bit 10 i, so lies within two bytes. */
static inline void cortedge_arm_pack_pose(const float *pose, uint8_t *levels) {
  memset(levels, 0, CORTEDGE_ARM_LEVELS_BYTES);
  for (int joint = 0; joint < CORTEDGE_ARM_JOINTS; joint++) {
    const float position = pose[joint] > 1 ? 1.0f : pose[joint] > 0 ? pose[joint] : 0.0f;
    const unsigned level = (unsigned)(position * (float)CORTEDGE_ARM_FULL_SCALE + 0.5f);
    uint8_t *at = levels + joint * 10 / 8;
    cortedge_arm_put_u16(at, (uint16_t)(cortedge_arm_get_u16(at) | level << (joint * 10 % 8)));
  }
}

static inline void cortedge_arm_unpack_pose(const uint8_t *levels, float *pose) {
  for (int joint = 0; joint < CORTEDGE_ARM_JOINTS; joint++) {
    const uint16_t bits = cortedge_arm_get_u16(levels + joint * 10 / 8);
    pose[joint] = (float)(bits >> (joint * 10 % 8) & CORTEDGE_ARM_FULL_SCALE) / (float)CORTEDGE_ARM_FULL_SCALE;
  }
}

/* Put a frame in `wire`, which has room for CORTEDGE_ARM_WIRE_BYTES. Returns its length: 0 for no kind. */
static inline size_t cortedge_arm_encode(const cortedge_arm_frame *frame, uint8_t *wire) {
  const int body_bytes = cortedge_arm_body_bytes(frame->kind);
  if (body_bytes < 0) return 0;
  const size_t checked_bytes = CORTEDGE_ARM_HEADER_BYTES + (size_t)body_bytes;
  uint8_t *packet = wire + 2; /* after the opening zero and the first COBS code */
  packet[0] = (uint8_t)(frame->version << 4 | frame->kind);
  cortedge_arm_put_u16(packet + 1, frame->session);
  cortedge_arm_put_u16(packet + 3, frame->sequence);
  memcpy(packet + CORTEDGE_ARM_HEADER_BYTES, frame->body, (size_t)body_bytes);
  cortedge_arm_put_u16(packet + checked_bytes, cortedge_arm_crc(packet, checked_bytes));

  /* COBS: each zero, and the byte before the packet, becomes the distance to the next zero. */
  const size_t last = checked_bytes + 4;
  wire[0] = wire[1] = wire[last] = 0;
  for (size_t at = last - 1, next_zero = last; at > 0; at--) {
    if (wire[at] != 0) continue;
    wire[at] = (uint8_t)(next_zero - at);
    next_zero = at;
  }
  return last + 1;
}

/* Decode the bytes between two zeros, in place. The body of another version is left unchecked. */
static inline bool cortedge_arm_decode(uint8_t *encoded, size_t count, cortedge_arm_frame *frame) {
  if (count < CORTEDGE_ARM_HEADER_BYTES + 3 || count > CORTEDGE_ARM_ENCODED_BYTES) return false;
  size_t at = 0;
  while (at < count) {
    const uint8_t distance = encoded[at];
    encoded[at] = 0;
    at += distance;
  }
  const uint8_t *packet = encoded + 1;
  const size_t checked_bytes = count - 3, body_bytes = checked_bytes - CORTEDGE_ARM_HEADER_BYTES;
  if (at != count) return false;
  if (cortedge_arm_get_u16(packet + checked_bytes) != cortedge_arm_crc(packet, checked_bytes)) return false;

  frame->version = (uint8_t)(packet[0] >> 4);
  frame->kind = packet[0] & 15;
  frame->session = cortedge_arm_get_u16(packet + 1);
  frame->sequence = cortedge_arm_get_u16(packet + 3);
  memcpy(frame->body, packet + CORTEDGE_ARM_HEADER_BYTES, body_bytes);
  const int expected_bytes = cortedge_arm_body_bytes(frame->kind);
  if (frame->version != CORTEDGE_ARM_VERSION) return expected_bytes >= 0;
  if (expected_bytes != (int)body_bytes) return false;
  return frame->kind != CORTEDGE_ARM_STATUS ||
         ((frame->body[0] & 15) <= CORTEDGE_ARM_LATCHED && frame->body[0] >> 4 <= CORTEDGE_ARM_LAST_FAULT);
}

/* Take one byte. Returns whether it completed an undamaged `frame`. */
static inline bool cortedge_arm_read(cortedge_arm_reader *reader, uint8_t byte, cortedge_arm_frame *frame) {
  const uint8_t count = reader->count;
  if (byte == 0) {
    reader->count = 0;
    return cortedge_arm_decode(reader->encoded, count, frame);
  }
  if (count < CORTEDGE_ARM_ENCODED_BYTES) reader->encoded[count] = byte;
  if (count <= CORTEDGE_ARM_ENCODED_BYTES) reader->count++;
  return false;
}

#endif
