"""Runs vitalradar with a USBTMC device in place of libusb. The device hands its bytes to the scope emulator.

python usb_scope.py EMULATOR_PORT ARGUMENTS...
"""

import array
import errno
import os
import socket
import struct
import sys
from types import SimpleNamespace as Fields

import usb.backend
import usb.backend.libusb1
import usb.core

RESOURCE = "USB0::0x0699::0x0522::C0001::INSTR"
STRINGS = {1: "TEKTRONIX", 2: "MSO54", 3: "C0001"}


class Backend(usb.backend.IBackend):
    denied = "USB_DENIED" in os.environ

    def __init__(self, port):
        self.address, self.link, self.request, self.unread = ("127.0.0.1", port), None, None, b""

    def enumerate_devices(self):
        try:
            socket.create_connection(self.address).close()
        except OSError:
            return []
        return [1]

    def get_device_descriptor(self, device):
        zeros = "bDeviceClass bDeviceSubClass bDeviceProtocol bcdDevice port_numbers port_number speed"
        return Fields(
            **dict.fromkeys(zeros.split(), 0), bLength=18, bDescriptorType=1, bcdUSB=0x200, bMaxPacketSize0=64,
            idVendor=0x699, idProduct=0x522, iManufacturer=1, iProduct=2, iSerialNumber=3, bNumConfigurations=1,
            address=1, bus=1,
        )  # fmt: skip

    def get_configuration_descriptor(self, device, configuration):
        return Fields(
            bLength=9, bDescriptorType=2, wTotalLength=32, bNumInterfaces=1, bConfigurationValue=1, iConfiguration=0,
            bmAttributes=0xC0, bMaxPower=0, extra_descriptors=[],
        )  # fmt: skip

    def get_interface_descriptor(self, device, interface, alternate, configuration):
        if interface or alternate:
            raise IndexError
        return Fields(
            bLength=9, bDescriptorType=4, bInterfaceNumber=0, bAlternateSetting=0, bNumEndpoints=2,
            bInterfaceClass=0xFE, bInterfaceSubClass=3, bInterfaceProtocol=1, iInterface=0, extra_descriptors=[],
        )  # fmt: skip

    def get_endpoint_descriptor(self, device, endpoint, interface, alternate, configuration):
        return Fields(
            bLength=7, bDescriptorType=5, bEndpointAddress=(0x01, 0x82)[endpoint], bmAttributes=2, wMaxPacketSize=512,
            bInterval=0, bRefresh=0, bSynchAddress=0, extra_descriptors=[],
        )  # fmt: skip

    def open_device(self, device):
        return device

    def close_device(self, handle):
        if self.link:
            self.link.close()
        self.link, self.unread = None, b""

    def get_configuration(self, handle):
        return 1

    def set_configuration(self, *arguments):
        pass

    claim_interface = release_interface = clear_halt = set_interface_altsetting = reset_device = set_configuration

    def is_kernel_driver_active(self, handle, interface):
        return False

    def ctrl_transfer(self, handle, request_type, request, value, index, data, timeout):
        if self.denied:
            raise usb.core.USBError("Access denied", errno=errno.EACCES)
        if request == 6:
            text = b"\x09\x04" if value & 0xFF == 0 else STRINGS[value & 0xFF].encode("utf-16-le")
            reply = bytes([len(text) + 2, 3]) + text
        else:  # success to the capabilities, and "nothing to abort" to an abort
            reply = bytes([0x80 if request == 3 else 1]).ljust(len(data), b"\0")
        data[: len(reply)] = array.array("B", reply)
        return len(reply)

    def bulk_write(self, handle, endpoint, interface, data, timeout):
        kind, tag, inverse, size = struct.unpack_from("<BBBxI", data)
        assert tag ^ inverse == 0xFF
        assert len(data) % 4 == 0
        try:
            if self.link is None:
                self.link = socket.create_connection(self.address)
                self.link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if kind == 1:
                self.link.sendall(bytes(data[12 : 12 + size]))
        except OSError:
            raise usb.core.USBError("No such device", errno=errno.ENODEV) from None
        self.request = (tag, size) if kind == 2 else None
        return len(data)

    def bulk_read(self, handle, endpoint, interface, buffer, timeout):
        if not self.unread:
            tag, size = self.request
            self.link.settimeout(timeout / 1000)
            try:
                data = self.link.recv(size)
            except TimeoutError:
                raise usb.core.USBTimeoutError("Operation timed out", errno=errno.ETIMEDOUT) from None
            if not data:
                raise usb.core.USBError("No such device", errno=errno.ENODEV)
            self.unread = struct.pack("<BBBxIB3x", 2, tag, tag ^ 0xFF, len(data), 1) + data
        piece, self.unread = self.unread[: len(buffer)], self.unread[len(buffer) :]
        buffer[: len(piece)] = array.array("B", piece)
        return len(piece)


if __name__ == "__main__":
    backend = Backend(int(sys.argv.pop(1)))
    usb.backend.libusb1.get_backend = lambda *_, **__: backend
    from vitalradar.cli.main import main

    main()
