/* A power source (unit id 1) and two electrolyzers (10, 11), as in tests/modbus_wire.py.
 *
 *     libmodbus_server            serves TCP on a free port of loopback, and prints the port
 *     libmodbus_server TERMINAL   serves RTU there, as unit id 10 only, and prints 0
 *
 * Then it prints the mode and the setpoint of each unit that starts or stops.
 */
#include <arpa/inet.h>
#include <errno.h>
#include <modbus/modbus.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum { AVAILABLE_W = 7000, FIRST_UNIT = 10, REGISTERS = 16, LIFETIME_S = 120 };

/* A unit shows the state that it is told, and draws its setpoint while it produces. */
static void obey(modbus_mapping_t *unit)
{
    const uint16_t mode = unit->tab_registers[0];
    const uint32_t bits = (uint32_t)unit->tab_registers[1] << 16 | unit->tab_registers[2];
    float setpoint_kw;

    memcpy(&setpoint_kw, &bits, sizeof bits);
    if (mode != unit->tab_input_registers[0]) {
        printf("%d %g\n", mode, setpoint_kw);
        fflush(stdout);
    }
    unit->tab_input_registers[0] = mode;
    unit->tab_input_registers[1] = mode ? unit->tab_registers[1] : 0;
    unit->tab_input_registers[2] = mode ? unit->tab_registers[2] : 0;
}

int main(int argc, char **argv)
{
    const int is_rtu = argc > 1;
    modbus_t *bus =
        is_rtu ? modbus_new_rtu(argv[1], 115200, 'N', 8, 1) : modbus_new_tcp("127.0.0.1", 0);
    modbus_mapping_t *source = modbus_mapping_new(0, 0, 0, REGISTERS), *units[2];
    struct sockaddr_in address = {0};
    socklen_t size = sizeof address;
    int listener = -1;

    alarm(LIFETIME_S); /* so that no test waits for ever */
    units[0] = modbus_mapping_new(0, 0, REGISTERS, REGISTERS);
    units[1] = modbus_mapping_new(0, 0, REGISTERS, REGISTERS);
    source->tab_input_registers[11] = AVAILABLE_W;
    if (is_rtu) {
        if (modbus_set_slave(bus, FIRST_UNIT) || modbus_connect(bus))
            return 1;
    } else {
        listener = modbus_tcp_listen(bus, 1);
        if (listener < 0 || getsockname(listener, (struct sockaddr *)&address, &size))
            return 1;
    }
    printf("%d\n", ntohs(address.sin_port));
    fflush(stdout);

    while (is_rtu || modbus_tcp_accept(bus, &listener) >= 0) {
        uint8_t request[MODBUS_MAX_ADU_LENGTH];
        int length;
        while ((length = modbus_receive(bus, request)) > 0) {
            const int id = request[modbus_get_header_length(bus) - 1];
            modbus_reply(bus, request, length, id < FIRST_UNIT ? source : units[id % 2]);
            obey(units[0]);
            obey(units[1]);
        }
        if (is_rtu)
            return errno;
        modbus_close(bus);
    }
    return 1;
}
