from wildsim.cli import main

main()
