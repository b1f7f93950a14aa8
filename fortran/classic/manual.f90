! What libnsbundle takes from the manual of 1997: its defaults, and PBUN and PNEW without CFD.

logical function nsbundle_is_release()
  implicit none(type, external)

  nsbundle_is_release = .false.
end function nsbundle_is_release

subroutine pbun(nf, na, nb, nc, x, ix, xl, xu, cf, ic, cl, cu, cg, af, ia, afd, ag, iaa, ar, az, &
                g, h, s, xo, go, xs, gs, tolx, tolf, tolb, tolg, told, tols, tolp, eta, xmax, &
                gmax, f, met, mes, mtesx, mtesf, mit, mfv, iprnt, iterm)
  use nsb_classic_dispatch, only: hand_back, solve_classic
  use nsb_numbers, only: wp
  use nsb_settings, only: pbun_method
  implicit none(type, external)
  integer, intent(in) :: nf, nb, nc, ia(*), iaa(*), iprnt
  integer, intent(inout) :: na, ix(merge(nf, 0, nb > 0)), ic(nc), met, mes, mtesx, mtesf, mit, mfv
  real(wp), intent(in) :: xl(nf), xu(nf), cl(nc), cu(nc), cg(nf, nc)
  real(wp), intent(in) :: af(*), afd(*), ag(*), ar(*), az(*), g(*), h(*), s(*), xo(*), go(*)
  real(wp), intent(in) :: xs(*), gs(*)
  real(wp), intent(inout) :: x(nf), tolx, tolf, tolb, tolg, told, tols, tolp, eta, xmax
  real(wp), intent(out) :: cf(nc), gmax, f
  integer, intent(out) :: iterm
  integer :: ipar(7)
  real(wp) :: rpar(9)

  ipar = [met, mes, mtesx, mtesf, mit, mfv, iprnt]
  rpar = [tolx, tolf, tolb, tolg, told, tols, tolp, eta, xmax]
  call solve_classic(pbun_method, na, x, ipar, rpar, 0, f, gmax, iterm, ix, xl, xu, cf, ic, cl, &
                     cu, cg)
  call hand_back(ipar, rpar, met, mes, mtesx, mtesf, mit, mfv, tolx, tolf, tolb, tolg, told, tols, &
                 tolp, eta, xmax)
end subroutine pbun

subroutine pnew(nf, na, nb, nc, x, ix, xl, xu, cf, ic, cl, cu, cg, af, ia, afd, ag, iaa, ar, az, &
                g, h, hf, ah, s, so, xo, go, tolx, tolf, tolb, tolg, told, tols, tolp, eta, xmax, &
                gmax, f, mos, mes, mtesx, mtesf, mit, mfv, iprnt, ihes, iterm)
  use nsb_classic_dispatch, only: hand_back, solve_classic
  use nsb_numbers, only: wp
  use nsb_settings, only: pnew_method
  implicit none(type, external)
  integer, intent(in) :: nf, nb, nc, ia(*), iaa(*), iprnt, ihes
  integer, intent(inout) :: na, ix(merge(nf, 0, nb > 0)), ic(nc), mos, mes, mtesx, mtesf, mit, mfv
  real(wp), intent(in) :: xl(nf), xu(nf), cl(nc), cu(nc), cg(nf, nc)
  real(wp), intent(in) :: af(*), afd(*), ag(*), ar(*), az(*), g(*), h(*), hf(*), ah(*), s(*)
  real(wp), intent(in) :: so(*), xo(*), go(*)
  real(wp), intent(inout) :: x(nf), tolx, tolf, tolb, tolg, told, tols, tolp, eta, xmax
  real(wp), intent(out) :: cf(nc), gmax, f
  integer, intent(out) :: iterm
  integer :: ipar(7)
  real(wp) :: rpar(9)

  ipar = [mos, mes, mtesx, mtesf, mit, mfv, iprnt]
  rpar = [tolx, tolf, tolb, tolg, told, tols, tolp, eta, xmax]
  call solve_classic(pnew_method, na, x, ipar, rpar, ihes, f, gmax, iterm, ix, xl, xu, cf, ic, cl, &
                     cu, cg)
  call hand_back(ipar, rpar, mos, mes, mtesx, mtesf, mit, mfv, tolx, tolf, tolb, tolg, told, tols, &
                 tolp, eta, xmax)
end subroutine pnew
