from sysvault.cli.main import main

main()
