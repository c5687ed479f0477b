// For Seeed's MR60BHA2 kit: passes what the radar sends on to USB, unchanged.
// The radar is on the XIAO ESP32-C6's first UART. Serial is the USB port.

const unsigned long RADAR_BAUD = 115200;
const size_t BUFFER_BYTES = 4096;  // some seconds of frames, for when the computer is busy

HardwareSerial radar(0);

void setup() {
  Serial.setTxBufferSize(BUFFER_BYTES);
  Serial.begin(RADAR_BAUD);
  radar.setRxBufferSize(BUFFER_BYTES);
  radar.begin(RADAR_BAUD);
}

void loop() {
  uint8_t bytes[128];
  size_t count = radar.read(bytes, sizeof bytes);
  if (count > 0) {
    Serial.write(bytes, count);
  } else {
    delay(1);
  }
}
