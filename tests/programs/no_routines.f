C     Uses the test sets with neither FUNDER nor HES, and then PBUNU.
      PROGRAM NOUSER
      IMPLICIT NONE
      INTEGER N, K, NA, IERR, IPAR(7), IWORK(1), ITERM, ROOM(4)
      DOUBLE PRECISION X(60), RPAR(9), WORK(1), FLOOR, XMAX, F, GMAX
      DATA ROOM /29, 30, 49, 60/, IPAR /7*0/, RPAR /9*0D0/, NA /0/
      DO K = 1, 4
         N = ROOM(K)
         CALL TIUD19(N, X, FLOOR, XMAX, 23, IERR)
         WRITE (*, *) N, IERR, NINT(XMAX), NINT(SUM(X(1:ROOM(K))))
      END DO
      CALL PBUNU(N, NA, X, IWORK, WORK, IPAR, RPAR, F, GMAX, ITERM)
      WRITE (*, *) ITERM
      END
