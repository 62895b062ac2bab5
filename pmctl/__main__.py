from pmctl._cli.main import main

raise SystemExit(main())
