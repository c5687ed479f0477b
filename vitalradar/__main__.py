from vitalradar.cli.main import main

main()
