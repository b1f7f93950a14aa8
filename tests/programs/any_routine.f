C     Reads a routine's name, a minimax test set, a problem, IHES and
C     IPAR(1). Prints every iteration, then all outputs in full.
      PROGRAM ANYONE
      IMPLICIT NONE
      CHARACTER*5 NAME
      INTEGER N, NA, NB, NC, IX(20), IC(15), IP(7), IW(1), IHES, IT, IE
      DOUBLE PRECISION X(20), XL(20), XU(20), CF(15), CL(15), CU(15)
      DOUBLE PRECISION CG(90), RP(9), W(1), FLOOR, XMAX, F, GM
      INTEGER SET, NUMBER, PIECES, IEXT, ACTIVE, COUNTS(9)
      DOUBLE PRECISION SENSE
      COMMON /WHICH/ SENSE, SET, NUMBER, PIECES, IEXT, ACTIVE
      COMMON /STAT/ COUNTS
      IP = (/ 0, 0, 0, 0, 40, 0, -2 /)
      RP = 0
      READ (*, *) NAME, SET, NUMBER, IHES, IP(1)
      N = 20
      NA = 0
      NB = 0
      NC = 0
      PIECES = 163
      IF (SET .EQ. 6) THEN
         CALL TIUD06(N, PIECES, X, FLOOR, XMAX, NUMBER, IEXT, IE)
      ELSE
         CALL TILD22(N, PIECES, NB, NC, X, IX, XL, XU, IC, CL, CU, CG,
     &               FLOOR, XMAX, NUMBER, IEXT, IE)
      END IF
      SELECT CASE (NAME)
      CASE ('pbunu')
         CALL PBUNU(N,NA,X,IW,W,IP,RP,F,GM,IT)
      CASE ('pbuns')
         CALL PBUNS(N,NA,NB,X,IX,XL,XU,IW,W,IP,RP,F,GM,IT)
      CASE ('pbunl')
         CALL PBUNL(N,NA,NB,NC,X,IX,XL,XU,CF,IC,CL,CU,CG,IW,W,IP,RP,F,
     &              GM,IT)
      CASE ('pbun')
         CALL PBUN(N,NA,NB,NC,X,IX,XL,XU,CF,IC,CL,CU,CG,W,IW,W,W,IW,W,W,
     &      W,W,W,W,W,W,W,RP(1),RP(2),RP(3),RP(4),RP(5),RP(6),RP(7),
     &      RP(8),RP(9),GM,F,IP(1),IP(2),IP(3),IP(4),40,IP(6),-2,IT)
      CASE ('pnewu')
         CALL PNEWU(N,NA,X,IW,W,IP,RP,F,GM,IHES,IT)
      CASE ('pnews')
         CALL PNEWS(N,NA,NB,X,IX,XL,XU,IW,W,IP,RP,F,GM,IHES,IT)
      CASE ('pnewl')
         CALL PNEWL(N,NA,NB,NC,X,IX,XL,XU,CF,IC,CL,CU,CG,IW,W,IP,RP,F,
     &              GM,IHES,IT)
      CASE ('pnew')
         CALL PNEW(N,NA,NB,NC,X,IX,XL,XU,CF,IC,CL,CU,CG,W,IW,W,W,IW,W,W,
     &      W,W,W,W,W,W,W,W,RP(1),RP(2),RP(3),RP(4),RP(5),RP(6),RP(7),
     &      RP(8),RP(9),GM,F,IP(1),IP(2),IP(3),IP(4),40,IP(6),-2,IHES,
     &      IT)
      CASE ('pvaru')
         CALL PVARU(N,NA,X,W,IP,RP,F,GM,IT)
      CASE ('pvars')
         CALL PVARS(N,NA,NB,X,IX,XL,XU,W,IP,RP,F,GM,IT)
      CASE ('pvarl')
         CALL PVARL(N,NA,NB,NC,X,IX,XL,XU,CF,IC,CL,CU,CG,IW,W,IP,RP,F,
     &              GM,IT)
      CASE ('pvar')
         CALL PVAR(N,NA,NB,NC,X,IX,XL,XU,CF,IC,CL,CU,CG,IW,W,W,W,W,W,W,
     &      W,W,W,W,W,W,W,W,W,RP(1),RP(2),RP(3),RP(4),RP(5),RP(6),RP(7),
     &      GM,F,IP(1),IP(2),IP(3),IP(4),40,IP(6),-2,IT)
      END SELECT
      WRITE (*, '(99ES26.17E3)') F, GM, X(1:N)
      WRITE (*, '(99I6)') IT, NA, IP, COUNTS
      WRITE (*, '(99ES26.17E3)') RP
      WRITE (*, '(99I6)') IX(1:NB), IC(1:NC)
      WRITE (*, '(99ES26.17E3)') CF(1:NC)
      END

      SUBROUTINE FUNDER(N, X, F, G)
      IMPLICIT NONE
      INTEGER N, K, SET, NUMBER, PIECES, IEXT, ACTIVE
      DOUBLE PRECISION X(N), F, G(N), PIECE, FLIP, SENSE
      COMMON /WHICH/ SENSE, SET, NUMBER, PIECES, IEXT, ACTIVE
      DO K = 1, PIECES
         IF (SET .EQ. 6) CALL TAFU06(N, K, X, PIECE, NUMBER)
         IF (SET .EQ. 22) CALL TAFU22(N, K, X, PIECE, NUMBER)
         FLIP = 1
         IF (IEXT .EQ. 0 .AND. PIECE .LT. 0) FLIP = -1
         IF (K .EQ. 1 .OR. FLIP*PIECE .GT. F) THEN
            F = FLIP*PIECE
            SENSE = FLIP
            ACTIVE = K
         END IF
      END DO
      IF (SET .EQ. 6) CALL TAGU06(N, ACTIVE, X, G, NUMBER)
      IF (SET .EQ. 22) CALL TAGU22(N, ACTIVE, X, G, NUMBER)
      G = SENSE*G
      END

      SUBROUTINE HES(N, X, H)
      IMPLICIT NONE
      INTEGER N, SET, NUMBER, PIECES, IEXT, ACTIVE
      DOUBLE PRECISION X(N), H(N*(N + 1)/2), SENSE
      COMMON /WHICH/ SENSE, SET, NUMBER, PIECES, IEXT, ACTIVE
      IF (SET .EQ. 6) CALL TAHD06(N, ACTIVE, X, H, NUMBER)
      IF (SET .EQ. 22) CALL TAHD22(N, ACTIVE, X, H, NUMBER)
      H = SENSE*H
      END
