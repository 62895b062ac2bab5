# Needs gcc-arm-none-eabi, and qemu-system-arm for `make run`, which prints the pseudo-terminal to use:
#     pmctl run delta --backend serial:/dev/pts/N --rate 50 --set link.timeout=0.5s --set link.watchdog=1s
ELF ?= firmware.elf
LIBRARY := ../../src
FLAGS := -std=c99 -Os -Wall -Wextra -Wconversion -Wdouble-promotion -pedantic -Werror \
	-mcpu=cortex-m3 -mthumb -ffreestanding -nostdlib

$(ELF): main.c board.ld $(wildcard $(LIBRARY)/*)
	arm-none-eabi-gcc $(FLAGS) -I$(LIBRARY) -T board.ld main.c $(LIBRARY)/*.c -lgcc -o $@

.PHONY: run
run: $(ELF)
	qemu-system-arm -M mps2-an385 -display none -monitor none -nic none -serial pty -kernel $(ELF)
