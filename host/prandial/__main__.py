from prandial.cli import main

main()
