! PVAR's general routine, which only the release of 2001 has.

subroutine pvar(nf, na, nb, nc, x, ix, xl, xu, cf, ic, cl, cu, cg, ica, cfd, cr, cz, af, ax, ag, &
                g, gn, h, s, sn, xo, go, gp, gs, tolx, tolf, tolb, tolg, eta, eps, xmax, gmax, f, &
                mex, mos, mtesx, mtesf, mit, mfv, iprnt, iterm)
  use nsb_classic_dispatch, only: hand_back, solve_classic
  use nsb_numbers, only: wp
  use nsb_settings, only: pvar_method
  implicit none(type, external)
  integer, intent(in) :: nf, na, nb, nc, ica(*), iprnt
  integer, intent(inout) :: ix(merge(nf, 0, nb > 0)), ic(nc), mex, mos, mtesx, mtesf, mit, mfv
  real(wp), intent(in) :: xl(nf), xu(nf), cl(nc), cu(nc), cg(nf, nc)
  real(wp), intent(in) :: cfd(*), cr(*), cz(*), af(*), ax(*), ag(*), g(*), gn(*), h(*), s(*), sn(*)
  real(wp), intent(in) :: xo(*), go(*), gp(*), gs(*)
  real(wp), intent(inout) :: x(nf), tolx, tolf, tolb, tolg, eta, eps, xmax
  real(wp), intent(out) :: cf(nc), gmax, f
  integer, intent(out) :: iterm
  integer :: ipar(7), cuts
  real(wp) :: rpar(7)

  cuts = na
  ipar = [mex, mos, mtesx, mtesf, mit, mfv, iprnt]
  rpar = [tolx, tolf, tolb, tolg, eta, eps, xmax]
  call solve_classic(pvar_method, cuts, x, ipar, rpar, 0, f, gmax, iterm, ix, xl, xu, cf, ic, cl, &
                     cu, cg)
  call hand_back(ipar, rpar, mex, mos, mtesx, mtesf, mit, mfv, tolx, tolf, tolb, tolg, eta, eps, &
                 xmax)
end subroutine pvar
