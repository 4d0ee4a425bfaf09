from sensor_sim.cli import main

main()
