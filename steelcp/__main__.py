from steelcp.cli.main import main

main()
