! The release's timers. As there, they time nothing.

subroutine tytim1(itime)
  implicit none(type, external)
  integer, intent(out) :: itime

  itime = 0
end subroutine tytim1

subroutine tytim2(itime)
  implicit none(type, external)
  integer, intent(in) :: itime
end subroutine tytim2
