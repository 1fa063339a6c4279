from fpga_timing.cli import main

if __name__ == "__main__":
    main()
