C     The manual's table for PBUN. This program defines no HES.
      PROGRAM TABLE
      IMPLICIT NONE
      INTEGER ORDER(23), ROW, N, NA, IPAR(7), IWORK(1), ITERM, IERR
      DOUBLE PRECISION X(30), RPAR(9), WORK(1), FLOOR, F, GMAX
      INTEGER NUMBER
      COMMON /WHICH/ NUMBER
      DATA ORDER /1,2,3,4,5,6,7,8,9,11,12,16,19,20,21,22,15,10,23,24,
     &            17,18,13/
      DO ROW = 1, 23
         NUMBER = ORDER(ROW)
         N = 30
         NA = 0
         IPAR = (/ 0, 0, 0, 0, 0, 0, 1 /)
         RPAR = 0
         IF (ROW .GE. 17 .OR. ANY(ROW .EQ. (/1, 6, 8, 15/))) IPAR(1) = 2
         IF (ROW .EQ. 14) IPAR(4) = 7
         IF (ROW .LE. 8 .OR. ROW .EQ. 17) RPAR(8) = 0.25D0
         IF (ROW .GE. 21) RPAR(8) = 0.25D0
         CALL TIUD19(N, X, FLOOR, RPAR(9), NUMBER, IERR)
C        TR48 and Goffin do not fit into X.
         IF (IERR .NE. 0) CYCLE
         CALL PBUNU(N, NA, X, IWORK, WORK, IPAR, RPAR, F, GMAX, ITERM)
      END DO
      END

      SUBROUTINE FUNDER(N, X, F, G)
      IMPLICIT NONE
      INTEGER N, NUMBER
      DOUBLE PRECISION X(N), F, G(N)
      COMMON /WHICH/ NUMBER
      CALL TFGU19(N, X, G, NUMBER)
      CALL TFFU19(N, X, F, NUMBER)
      END
