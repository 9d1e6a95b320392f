"""A program: serves the four tables, given as JSON, with pymodbus. Arguments: a TCP port or a serial port, the JSON."""

import asyncio
import json
import sys

import pymodbus
from pymodbus.datastore import ModbusSequentialDataBlock, ModbusServerContext, ModbusSlaveContext
from pymodbus.server.async_io import ModbusSerialServer, ModbusTcpServer

# Debian 12 has version 3.0, Debian 13 version 3.8.
OLD = pymodbus.__version__.startswith("3.0.")


async def serve(where, tables):
    # pymodbus counts from 1 what the wire counts from 0.
    blocks = {name: ModbusSequentialDataBlock(1, values) for name, values in tables.items()}
    context = ModbusServerContext(slaves={7: ModbusSlaveContext(**blocks)}, single=False)
    if where.isdigit():
        reuse = {"allow_reuse_address": True} if OLD else {}
        server = ModbusTcpServer(context, address=("127.0.0.1", int(where)), **reuse)
    elif OLD:
        from pymodbus.transaction import ModbusRtuFramer

        server = ModbusSerialServer(context, ModbusRtuFramer, port=where, baudrate=19200)
        await server.start()
    else:
        server = ModbusSerialServer(context, port=where, baudrate=19200)
    print("serving", file=sys.stderr, flush=True)
    await server.serve_forever()
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(serve(sys.argv[1], json.loads(sys.argv[2])))
