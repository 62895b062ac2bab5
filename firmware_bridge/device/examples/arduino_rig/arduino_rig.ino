// Three DC motors with quadrature encoders, on amplifiers in current mode that take PWM and direction.
// For a Teensy, or an Arduino Mega at a few hundred hertz. The pins and constants are examples.
//
// The encoders count from zero at power-up: rest the rig on its stops first, and give each actuator's
// position there as `zero` in the rig file.
#include <pmctl_device.h>

const int AXES = 3;
const uint8_t ENCODER_A[AXES] = {2, 3, 18};  // pins that can interrupt
const uint8_t ENCODER_B[AXES] = {4, 5, 19};
const uint8_t EFFORT[AXES] = {6, 7, 8};
const uint8_t DIRECTION[AXES] = {9, 10, 11};
const uint8_t POWER = 12;           // enables the amplifiers and lifts the brakes
const uint8_t EMERGENCY_STOP = 14;  // a contact to ground that opens; it must also cut the power itself

const float RADIANS_PER_COUNT = TWO_PI / 1000;  // 500 lines, and both edges of channel A
const float FULL_TORQUE = 1.2;                  // N m at full duty
const uint32_t TICK = 200;                      // us

volatile int32_t counts[AXES];

void countEdge(int axis) {
  counts[axis] += digitalRead(ENCODER_A[axis]) == digitalRead(ENCODER_B[axis]) ? -1 : 1;
}

float readPosition(void *, int axis) {
  noInterrupts();
  int32_t count = counts[axis];
  interrupts();
  return count * RADIANS_PER_COUNT;
}

void setForce(void *, int axis, float torque) {
  digitalWrite(DIRECTION[axis], torque >= 0);
  analogWrite(EFFORT[axis], constrain(fabs(torque) / FULL_TORQUE, 0, 1) * 255 + 0.5);
}

// Waiting for room would stop the servo and the watchdog.
void sendFrame(void *, const uint8_t *bytes, size_t length) {
  if ((size_t)Serial.availableForWrite() >= length) Serial.write(bytes, length);
}

uint32_t readClock(void *) { return micros(); }
void setPower(void *, bool on) { digitalWrite(POWER, on); }
uint8_t readSwitches(void *, int) { return digitalRead(EMERGENCY_STOP) ? PMCTL_ESTOP_SWITCH : 0; }

pmctl_board board;
pmctl_axis axes[AXES];
pmctl_device device;

void setup() {
  void (*const onEdge[AXES])() = {[] { countEdge(0); }, [] { countEdge(1); }, [] { countEdge(2); }};
  for (int axis = 0; axis < AXES; axis++) {
    pinMode(ENCODER_A[axis], INPUT_PULLUP);
    pinMode(ENCODER_B[axis], INPUT_PULLUP);
    pinMode(EFFORT[axis], OUTPUT);
    pinMode(DIRECTION[axis], OUTPUT);
    attachInterrupt(digitalPinToInterrupt(ENCODER_A[axis]), onEdge[axis], CHANGE);
  }
  pinMode(POWER, OUTPUT);
  pinMode(EMERGENCY_STOP, INPUT_PULLUP);
  Serial.begin(1000000);

  board.read_position = readPosition;
  board.set_force = setForce;
  board.send = sendFrame;
  board.microseconds = readClock;
  board.set_power = setPower;
  board.read_switches = readSwitches;
  board.speed_lag = 0.002;
  pmctl_init(&device, &board, axes, AXES);
}

void loop() {
  static uint32_t ticked;
  for (int waiting = Serial.available(); waiting > 0; waiting--) {
    uint8_t byte = Serial.read();
    pmctl_receive(&device, &byte, 1);
  }
  if (micros() - ticked >= TICK) {
    ticked = micros();
    pmctl_tick(&device);
  }
}
