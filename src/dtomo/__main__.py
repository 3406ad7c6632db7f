from dtomo.cli import main

main()
